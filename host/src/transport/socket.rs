use std::{io, net::SocketAddr};

use socket2::{SockRef, TcpKeepalive};
use tokio::net::{TcpSocket, TcpStream};

use crate::config::SocketOptions;

pub async fn connect(address: SocketAddr, options: &SocketOptions) -> io::Result<TcpStream> {
    let socket = if address.is_ipv4() { TcpSocket::new_v4() } else { TcpSocket::new_v6() }?;
    let raw = SockRef::from(&socket);
    raw.set_tcp_nodelay(options.no_delay)?;
    if let Some(it) = &options.keep_alive.0 {
        let probes = TcpKeepalive::new().with_time(it.after.0).with_interval(it.interval.0);
        raw.set_tcp_keepalive(&probes.with_retries(it.probes.get().into()))?;
    }
    // Before connecting, since the window's scale is agreed then.
    options.send_buffer.map(|size| raw.set_send_buffer_size(size.bytes())).transpose()?;
    options.receive_buffer.map(|size| raw.set_recv_buffer_size(size.bytes())).transpose()?;
    if let Some(local) = options.local_address {
        socket.bind((local, 0).into()).map_err(not_local)?;
    }
    socket.connect(address).await
}

pub fn not_local(error: io::Error) -> io::Error {
    io::Error::new(error.kind(), format!("cannot use socket.local_address: {error}"))
}

#[cfg(test)]
mod tests {
    use std::time::Duration;

    use tokio::net::TcpListener;

    use super::*;

    async fn connected(yaml: &str) -> TcpStream {
        let listener = TcpListener::bind("127.0.0.1:0").await.unwrap();
        connect(listener.local_addr().unwrap(), &serde_yaml::from_str(yaml).unwrap()).await.unwrap()
    }

    fn keep_alive(socket: &SockRef) -> Option<(Duration, Duration, u32)> {
        socket.keepalive().unwrap().then(|| {
            let after = socket.tcp_keepalive_time().unwrap();
            (
                after,
                socket.tcp_keepalive_interval().unwrap(),
                socket.tcp_keepalive_retries().unwrap(),
            )
        })
    }

    #[tokio::test]
    async fn no_delay_and_keep_alive_are_on_unless_changed() {
        let seconds = Duration::from_secs;
        for (yaml, no_delay, probing) in [
            ("{}", true, Some((seconds(30), seconds(10), 3))),
            ("{ no_delay: false, keep_alive: false }", false, None),
            (
                "keep_alive: { after: 7s, interval: 2s, probes: 5 }",
                true,
                Some((seconds(7), seconds(2), 5)),
            ),
        ] {
            let stream = connected(yaml).await;
            let socket = SockRef::from(&stream);
            assert_eq!((socket.tcp_nodelay().unwrap(), keep_alive(&socket)), (no_delay, probing));
        }
    }

    #[tokio::test]
    async fn buffers_get_their_sizes() {
        let stream = connected("{ send_buffer: 12KiB, receive_buffer: 20KiB }").await;
        let socket = SockRef::from(&stream);
        // Linux doubles them, for its bookkeeping.
        assert_eq!(socket.send_buffer_size().unwrap(), 24 << 10);
        assert_eq!(socket.recv_buffer_size().unwrap(), 40 << 10);
    }
}
