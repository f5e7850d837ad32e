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
        let explain = |error: io::Error| {
            io::Error::new(error.kind(), format!("cannot use socket.local_address: {error}"))
        };
        socket.bind((local, 0).into()).map_err(explain)?;
    }
    socket.connect(address).await
}
