//! A server at several addresses, which tells each request how it came.

use std::{convert::Infallible, net::IpAddr, path::Path, sync::Arc};

use http::{Request, Response};
use hyper::{body::Incoming, server::conn::http1, service::service_fn};
use hyper_util::rt::TokioIo;
use tokio::{
    net::{TcpListener, UnixListener},
    task::JoinSet,
};

use super::{Stream, body, json};

/// Answers with JSON: the `server` and `client` addresses, `host` and `target`.
#[derive(Default)]
pub struct Mirror {
    pub port: u16,
    /// One for each address. Its connections hold weak references to it.
    tokens: Vec<Arc<String>>,
    acceptors: JoinSet<()>,
}

impl Mirror {
    /// On one port of all these loopback addresses.
    pub async fn at(addresses: &[&str]) -> Self {
        for _ in 0..20 {
            if let Ok(mirror) = Self::bind(addresses).await {
                return mirror;
            }
        }
        panic!("no port is free on all of {addresses:?}");
    }

    pub fn unix(path: &Path) -> Self {
        let (listener, mut mirror) = (UnixListener::bind(path).unwrap(), Self::default());
        mirror.acceptors.spawn(async move {
            while let Ok((stream, _)) = listener.accept().await {
                tokio::spawn(serve(stream, Arc::new("unix".into()), "unix".into()));
            }
        });
        mirror
    }

    pub fn open_connections(&self, address: &str) -> usize {
        let token = self.tokens.iter().find(|token| ***token == address).unwrap();
        Arc::weak_count(token)
    }

    async fn bind(addresses: &[&str]) -> std::io::Result<Self> {
        let mut mirror = Self::default();
        for address in addresses {
            let ip: IpAddr = address.parse().unwrap();
            let listener = TcpListener::bind((ip, mirror.port)).await?;
            mirror.port = listener.local_addr()?.port();
            let token = Arc::new(ip.to_string());
            mirror.tokens.push(token.clone());
            mirror.acceptors.spawn(async move {
                while let Ok((stream, client)) = listener.accept().await {
                    tokio::spawn(serve(stream, token.clone(), client.ip().to_string()));
                }
            });
        }
        Ok(mirror)
    }
}

async fn serve(stream: impl Stream, server: Arc<String>, client: String) {
    let _open = Arc::downgrade(&server);
    let service = service_fn(|request: Request<Incoming>| {
        let (host, target) = (request.headers()["host"].to_str().unwrap(), request.uri());
        let seen = json!({
            "server": *server, "client": client, "host": host, "target": target.to_string(),
        });
        std::future::ready(Ok::<_, Infallible>(Response::new(body::whole(seen.to_string()))))
    });
    let _ = http1::Builder::new().serve_connection(TokioIo::new(stream), service).await;
}
