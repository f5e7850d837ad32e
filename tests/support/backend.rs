//! Servers for the gateway to forward to. Each displays as its URL.

use std::{convert::Infallible, fmt, net::SocketAddr, sync::Arc};

use http::{Request, Response};
use hyper::{
    body::Incoming,
    server::conn::{http1, http2},
    service::service_fn,
};
use hyper_util::rt::{TokioExecutor, TokioIo};
use parking_lot::Mutex;
use tokio::{
    net::{TcpListener, TcpSocket, TcpStream},
    task::{AbortHandle, JoinSet},
};

use super::{
    Fields, Gate, MAX_HEADER_SIZE, Seen, Wire,
    body::{self, Body},
    wait_until,
};

pub struct Backend {
    pub address: SocketAddr,
    record: Arc<Mutex<Record>>,
    acceptor: AbortHandle,
}

#[derive(Default)]
struct Record {
    opened: usize,
    closed: usize,
    requests: Vec<Seen>,
}

impl Backend {
    /// Serves HTTP/1.1 and h2c, and records each request's head as it arrives.
    pub async fn new<F>(handler: impl Fn(Request<Incoming>) -> F + Send + Sync + 'static) -> Self
    where
        F: Future<Output = Response<Body>> + Send + 'static,
    {
        Self::serve(move |request, record| {
            record.lock().requests.push(head_of(&request));
            handler(request)
        })
        .await
    }

    /// Answers with the request's body, and records each request once it is whole.
    pub async fn echo() -> Self {
        Self::serve(|request, record| async move {
            let head = head_of(&request);
            let Ok((body, trailers)) = body::collect(request.into_body()).await else {
                return response(400, &[], body::whole(""));
            };
            let seen = Seen { body: body.clone(), trailers: Fields(trailers), ..head };
            record.lock().requests.push(seen);
            Response::new(body::whole(body))
        })
        .await
    }

    /// Gives every request the same answer.
    pub async fn fixed(status: u16, headers: &[(&str, &str)], text: &'static str) -> Self {
        let (head, _) = response(status, headers, body::whole("")).into_parts();
        Self::new(move |_| {
            std::future::ready(Response::from_parts(head.clone(), body::whole(text)))
        })
        .await
    }

    /// Has one answer, which suits a body that the test feeds.
    pub async fn once(response: Response<Body>) -> Self {
        let response = Mutex::new(Some(response));
        Self::new(move |_| std::future::ready(response.lock().take().expect("a second request")))
            .await
    }

    /// Once the gate is open, reads each request's body and answers with its length.
    pub async fn behind(gate: &Gate) -> Self {
        let gate = gate.clone();
        Self::new(move |request| {
            let opened = gate.clone().pass();
            async {
                opened.await;
                let length = body::drain(request.into_body()).await.unwrap();
                Response::new(body::whole(length.to_string()))
            }
        })
        .await
    }

    /// Reads requests and never answers.
    pub async fn silent() -> Self {
        Self::new(|request| async {
            let _ = body::drain(request.into_body()).await;
            std::future::pending().await
        })
        .await
    }

    /// Runs a script on each connection, and closes the connection when the script ends.
    pub async fn raw<F>(script: impl Fn(Wire) -> F + Send + 'static) -> Self
    where
        F: Future<Output = ()> + Send + 'static,
    {
        Self::listen(move |stream, _| script(Wire::new(Box::new(stream)))).await
    }

    /// Connections accepted so far.
    pub fn connections(&self) -> usize {
        self.record.lock().opened
    }

    pub fn requests(&self) -> Vec<Seen> {
        self.record.lock().requests.clone()
    }

    #[track_caller]
    pub fn last(&self) -> Seen {
        self.record.lock().requests.last().cloned().expect("no request has reached the backend")
    }

    pub async fn wait_for_requests(&self, count: usize) {
        wait_until("requests at a backend", || self.record.lock().requests.len() >= count).await;
    }

    pub async fn wait_for_all_closed(&self) {
        wait_until("a backend's connections to close", || {
            let record = self.record.lock();
            record.closed == record.opened
        })
        .await;
    }

    async fn serve<H, F>(handler: H) -> Self
    where
        H: Fn(Request<Incoming>, Arc<Mutex<Record>>) -> F + Send + Sync + 'static,
        F: Future<Output = Response<Body>> + Send + 'static,
    {
        let handler = Arc::new(handler);
        Self::listen(move |stream, record| {
            let handler = handler.clone();
            let service = service_fn(move |request| {
                let response = handler(request, record.clone());
                async { Ok::<_, Infallible>(response.await) }
            });
            async move {
                let mut start = [0; 3];
                let is_http2 = stream.peek(&mut start).await.is_ok() && &start == b"PRI";
                let io = TokioIo::new(stream);
                // Many tests break a connection on purpose.
                let _ = if is_http2 {
                    let mut builder = http2::Builder::new(TokioExecutor::new());
                    builder.max_header_list_size(MAX_HEADER_SIZE);
                    builder.serve_connection(io, service).await
                } else {
                    http1::Builder::new().serve_connection(io, service).await
                };
            }
        })
        .await
    }

    async fn listen<F>(serve: impl Fn(TcpStream, Arc<Mutex<Record>>) -> F + Send + 'static) -> Self
    where
        F: Future<Output = ()> + Send + 'static,
    {
        let listener = TcpListener::bind("127.0.0.1:0").await.unwrap();
        let address = listener.local_addr().unwrap();
        let record = Arc::new(Mutex::new(Record::default()));
        let shared = record.clone();
        let acceptor = tokio::spawn(async move {
            let mut connections = JoinSet::new();
            while let Ok((stream, _)) = listener.accept().await {
                let _ = stream.set_nodelay(true);
                shared.lock().opened += 1;
                let (served, record) = (serve(stream, shared.clone()), shared.clone());
                connections.spawn(async move {
                    served.await;
                    record.lock().closed += 1;
                });
            }
        });
        Self { address, record, acceptor: acceptor.abort_handle() }
    }
}

impl Drop for Backend {
    fn drop(&mut self) {
        self.acceptor.abort();
    }
}

impl fmt::Display for Backend {
    fn fmt(&self, out: &mut fmt::Formatter) -> fmt::Result {
        write!(out, "http://{}", self.address)
    }
}

pub fn response(status: u16, headers: &[(&str, &str)], body: Body) -> Response<Body> {
    let start = Response::builder().status(status);
    headers.iter().fold(start, |head, (name, value)| head.header(*name, *value)).body(body).unwrap()
}

fn head_of(request: &Request<Incoming>) -> Seen {
    Seen {
        method: request.method().to_string(),
        target: request.uri().path_and_query().map(ToString::to_string).unwrap_or_default(),
        headers: Fields(request.headers().clone()),
        body: Default::default(),
        trailers: Fields::default(),
    }
}

/// A port where no connection succeeds. It is held, so that no other test can be given it.
pub struct DeadPort {
    address: SocketAddr,
    _held: Box<dyn Send + Sync>,
}

impl DeadPort {
    pub fn refusing() -> Self {
        let (socket, address) = bound_socket();
        Self { address, _held: Box::new(socket) }
    }

    /// Connecting hangs, because the accept queue is full.
    pub async fn hanging() -> Self {
        Self::hanging_at(([127, 0, 0, 1], 0).into()).await
    }

    pub async fn hanging_at(address: SocketAddr) -> Self {
        let socket = TcpSocket::new_v4().unwrap();
        socket.bind(address).unwrap();
        let address = socket.local_addr().unwrap();
        let listener = socket.listen(0).unwrap();
        let filler = TcpStream::connect(address).await.unwrap();
        Self { address, _held: Box::new((listener, filler)) }
    }
}

impl fmt::Display for DeadPort {
    fn fmt(&self, out: &mut fmt::Formatter) -> fmt::Result {
        write!(out, "http://{}", self.address)
    }
}

fn bound_socket() -> (TcpSocket, SocketAddr) {
    let socket = TcpSocket::new_v4().unwrap();
    socket.bind(([127, 0, 0, 1], 0).into()).unwrap();
    let address = socket.local_addr().unwrap();
    (socket, address)
}
