//! Opens connections to Redis, and says what went wrong without giving secrets away.

use std::{fmt::Display, io, net::SocketAddr, time::Duration};

use futures_util::future::BoxFuture;
use redis::{AsyncConnectionConfig, RedisConnectionInfo, aio::MultiplexedConnection};
use tokio::{
    net::{TcpStream, UnixStream, lookup_host},
    time::timeout,
};

use crate::{
    config::{self, RedisAddress, RedisSentinel, Stamp},
    transport::{
        Alpn, Stream,
        race::{alternate_families, first_success},
        tls,
    },
};

pub const SILENCE: &str = "no answer within store.timeout";
pub const CLOSED: &str = "it closed the connection";
/// Opening takes several round trips, so it may take longer than a call.
const MIN_OPEN_TIMEOUT: Duration = Duration::from_secs(5);

/// A connection works while this runs. It ends when Redis hangs up.
pub type Driver = BoxFuture<'static, ()>;

/// A connection, and what its first exchange has given.
type Opened<T> = Result<(MultiplexedConnection, Driver, T), String>;

/// Whose credentials a connection takes.
#[derive(Clone, Copy)]
pub enum Login<'a> {
    Server,
    Sentinel(&'a RedisSentinel),
}

pub struct Dialer {
    pub settings: config::Store,
    /// Of the files that `tls` was made from.
    stamps: Vec<Stamp>,
    tls: Option<tls::Connector>,
}

impl Dialer {
    pub fn new(settings: &config::Store) -> Result<Self, config::Error> {
        let as_upstream = config::Upstream {
            tls: settings.tls.clone(),
            origin: settings.origin.clone(),
            ..config::Upstream::default()
        };
        let stamps = stamps(settings);
        let tls = settings.redis.tls.then(|| tls::Connector::new(&as_upstream, "store"));
        Ok(Self { settings: settings.clone(), stamps, tls: tls.transpose()? })
    }

    pub fn is_for(&self, settings: &config::Store) -> bool {
        self.settings == *settings && self.stamps == stamps(settings)
    }

    /// How long opening a connection may take.
    pub fn patience(&self) -> Duration {
        MIN_OPEN_TIMEOUT.max(self.settings.timeout.0)
    }

    /// Takes the first of a name's addresses on which `greet` succeeds. So one that hangs, or that
    /// is a replica, does not hide the others.
    pub async fn open<T, F: Future<Output = Result<T, String>>>(
        &self,
        address: &RedisAddress,
        login: Login<'_>,
        greet: impl Fn(MultiplexedConnection) -> F,
    ) -> Opened<T> {
        let opening = async {
            let (host, port) = match address {
                RedisAddress::Tcp(host, port) => (host.as_str(), *port),
                RedisAddress::Unix(path) => {
                    let stream = UnixStream::connect(path).await.map_err(text)?;
                    return self.log_in(Box::new(stream), login, &greet).await;
                }
            };
            let addresses = lookup_host((host, port)).await.map_err(text)?;
            let addresses = alternate_families(addresses.collect());
            let greet = &greet;
            let attempt = |address| async move {
                self.log_in(self.reach(host, address).await.map_err(text)?, login, greet).await
            };
            let outcome = first_success(addresses, self.settings.timeout.0, attempt).await;
            outcome.ok_or("the name has no address")?
        };
        timeout(self.patience(), opening).await.map_err(|_| SILENCE)?
    }

    async fn log_in<T, F: Future<Output = Result<T, String>>>(
        &self,
        stream: Box<dyn Stream>,
        login: Login<'_>,
        greet: &impl Fn(MultiplexedConnection) -> F,
    ) -> Opened<T> {
        let settings = &self.settings;
        let (username, password, database) = match login {
            Login::Server => (settings.username(), settings.password(), settings.database()),
            Login::Sentinel(sentinel) => (sentinel.username(), sentinel.password(), 0),
        };
        let mut login = RedisConnectionInfo::default().set_db(database.into());
        if let Some(username) = username {
            login = login.set_username(username);
        }
        if let Some(password) = password {
            login = login.set_password(password);
        }
        let options = AsyncConnectionConfig::new().set_response_timeout(None);
        let (connection, driver) =
            MultiplexedConnection::new_with_config(&login, stream, options).await.map_err(text)?;
        let mut driver: Driver = Box::pin(driver);
        let first = drive(&mut driver, greet(connection.clone())).await??;
        Ok((connection, driver, first))
    }

    async fn reach(&self, host: &str, address: SocketAddr) -> io::Result<Box<dyn Stream>> {
        let stream = TcpStream::connect(address).await?;
        stream.set_nodelay(true)?;
        let Some(connector) = &self.tls else { return Ok(Box::new(stream)) };
        match connector.secure(host, Box::new(stream), Alpn::None).await {
            Ok(secured) => Ok(secured.stream),
            // Its own words list names, and the URL may be a secret.
            Err(error) if tls::is_misnamed(&error) => {
                Err(io::Error::other("the certificate is not valid for the server's name"))
            }
            Err(error) => Err(error),
        }
    }

    /// For the log. Redis repeats the arguments of a command that it does not know, even of AUTH.
    pub fn describe(&self, error: impl Display) -> String {
        let text = error.to_string();
        let text = text.split_once(", with args").map_or(text.as_str(), |(start, _)| start);
        let of_sentinels = self.settings.sentinel.as_ref().and_then(RedisSentinel::password);
        let mut passwords: Vec<_> =
            self.settings.password().into_iter().chain(of_sentinels).collect();
        // The longer goes first, since it may hold the other.
        passwords.sort_by_key(|password| std::cmp::Reverse(password.len()));
        let text = passwords.iter().fold(text.to_owned(), |text, it| text.replace(it, "<secret>"));
        self.settings.origin.redact(&text)
    }
}

/// Runs `work` on the driver's connection.
pub async fn drive<T>(driver: &mut Driver, work: impl Future<Output = T>) -> Result<T, String> {
    tokio::select! {
        biased;
        done = work => Ok(done),
        () = driver => Err(CLOSED.to_owned()),
    }
}

/// For the log, of a server that another has named.
pub fn name(address: &RedisAddress) -> String {
    match address {
        RedisAddress::Tcp(host, port) if host.contains(':') => format!("[{host}]:{port}"),
        RedisAddress::Tcp(host, port) => format!("{host}:{port}"),
        RedisAddress::Unix(path) => path.display().to_string(),
    }
}

fn text(error: impl Display) -> String {
    error.to_string()
}

fn stamps(settings: &config::Store) -> Vec<Stamp> {
    settings.tls.files().map(|path| Stamp::of(path)).collect()
}
