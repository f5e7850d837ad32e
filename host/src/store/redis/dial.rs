//! Opens connections to Redis, and says what went wrong without giving secrets away.

use std::{fmt::Display, io};

use futures_util::future::BoxFuture;
use redis::{AsyncConnectionConfig, RedisConnectionInfo, RedisResult, aio::MultiplexedConnection};
use tokio::net::{TcpStream, UnixStream};

use crate::{
    config::{self, RedisAddress, Stamp},
    transport::{Alpn, Stream, tls},
};

/// A connection works while this runs. It ends when Redis hangs up.
pub type Driver = BoxFuture<'static, ()>;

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

    pub async fn dial(&self) -> RedisResult<(MultiplexedConnection, Driver)> {
        let mut login = RedisConnectionInfo::default().set_db(self.settings.database().into());
        if let Some(username) = self.settings.username() {
            login = login.set_username(username);
        }
        if let Some(password) = self.settings.password() {
            login = login.set_password(password);
        }
        let options = AsyncConnectionConfig::new().set_response_timeout(None);
        let stream = self.reach().await?;
        let (connection, driver) =
            MultiplexedConnection::new_with_config(&login, stream, options).await?;
        Ok((connection, Box::pin(driver)))
    }

    async fn reach(&self) -> io::Result<Box<dyn Stream>> {
        let (host, port) = match &self.settings.redis.address {
            RedisAddress::Unix(path) => return Ok(Box::new(UnixStream::connect(path).await?)),
            RedisAddress::Tcp(host, port) => (host.as_str(), *port),
        };
        let stream = TcpStream::connect((host, port)).await?;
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
        let text = match self.settings.password() {
            Some(password) => text.replace(password, "<secret>"),
            None => text.to_owned(),
        };
        self.settings.origin.redact(&text)
    }
}

fn stamps(settings: &config::Store) -> Vec<Stamp> {
    settings.tls.files().map(|path| Stamp::of(path)).collect()
}
