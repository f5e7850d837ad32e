//! Resumption, by ticket or by session id.
//!
//! A resumed handshake verifies nothing. So a session is bound to all that its first handshake
//! depended on, and ends with the client's certificate. The keys and the cache belong to the
//! process, and so serve every worker and outlast a reload.

use std::sync::{Arc, LazyLock};

use rustls::{
    crypto::aws_lc_rs::Ticketer,
    pki_types::{CertificateDer, UnixTime},
    server::{ProducesTickets, ServerSessionMemoryCache, StoresServerSessions},
    sign::CertifiedKey,
};
use sha2::{Digest, Sha256};

use crate::config::ClientAuth;

/// For TLS 1.2 clients that take no tickets.
const CACHED_SESSIONS: usize = 4096;
/// Nearly all of a large one is the client's chain, whose size the client chooses.
const MAX_SESSION_SIZE: usize = 8 << 10;
/// A ticket's key lasts no longer.
const LIFETIME_SECONDS: u32 = 12 * 60 * 60;

/// Its key is random, and is replaced every six hours.
static TICKETER: LazyLock<Result<Arc<dyn ProducesTickets>, rustls::Error>> =
    LazyLock::new(Ticketer::new);
static CACHE: LazyLock<Arc<ServerSessionMemoryCache>> =
    LazyLock::new(|| ServerSessionMemoryCache::new(CACHED_SESSIONS));

#[derive(Debug)]
pub struct Sessions {
    ticketer: Arc<dyn ProducesTickets>,
    /// A digest of the listener's name, its certificates, and the clients that it admits.
    scope: [u8; 32],
    verifies_clients: bool,
}

impl Sessions {
    pub fn new(
        listener: &str,
        identities: &[Arc<CertifiedKey>],
        auth: Option<&ClientAuth>,
        authorities: &[CertificateDer],
    ) -> Result<Self, rustls::Error> {
        let policy = (listener, auth.map(|auth| auth.optional), authorities.len());
        let mut scope = Sha256::new_with_prefix(format!("{policy:?}"));
        for certificate in authorities.iter().chain(identities.iter().flat_map(|it| &it.cert)) {
            scope.update(certificate);
        }
        Ok(Self {
            ticketer: TICKETER.clone()?,
            scope: scope.finalize().into(),
            verifies_clients: auth.is_some(),
        })
    }

    fn wrap(&self, session: &[u8]) -> Option<Vec<u8>> {
        let end = UnixTime::now().as_secs() + u64::from(LIFETIME_SECONDS);
        (session.len() <= MAX_SESSION_SIZE)
            .then(|| [&self.scope[..], &end.to_be_bytes(), session].concat())
    }

    /// None leads to a full handshake.
    fn unwrap(&self, wrapped: &[u8]) -> Option<Vec<u8>> {
        let (end, session) = wrapped.strip_prefix(&self.scope)?.split_first_chunk()?;
        let now = UnixTime::now().as_secs();
        let is_over = now > u64::from_be_bytes(*end)
            || (self.verifies_clients && holds_expired_certificate(session, now));
        (!is_over).then(|| session.to_vec())
    }
}

/// Each resumption earns new tickets, so a lifetime alone would let a client stay for ever.
/// rustls keeps a session's layout to itself, but writes certificates as TLS does: three bytes of
/// length, and then a DER sequence that repeats the length in one byte or two.
fn holds_expired_certificate(session: &[u8], now: u64) -> bool {
    let certificates = session.windows(7).enumerate().filter_map(|(at, start)| {
        let &[0, high, low, 0x30, form, first, second] = start else { return None };
        let repeated = match form {
            0x81 => usize::from(first) + 3,
            0x82 => usize::from(u16::from_be_bytes([first, second])) + 4,
            _ => return None,
        };
        let length = usize::from(u16::from_be_bytes([high, low]));
        session.get(at + 3..at + 3 + length).filter(|_| length == repeated)
    });
    certificates.map(x509_parser::parse_x509_certificate).any(|parsed| {
        let end =
            parsed.ok().and_then(|(_, it)| it.validity().not_after.timestamp().try_into().ok());
        end.is_none_or(|end: u64| now > end)
    })
}

impl ProducesTickets for Sessions {
    fn enabled(&self) -> bool {
        true
    }

    fn lifetime(&self) -> u32 {
        LIFETIME_SECONDS
    }

    fn encrypt(&self, session: &[u8]) -> Option<Vec<u8>> {
        self.ticketer.encrypt(&self.wrap(session)?)
    }

    fn decrypt(&self, ticket: &[u8]) -> Option<Vec<u8>> {
        self.unwrap(&self.ticketer.decrypt(ticket)?)
    }
}

impl StoresServerSessions for Sessions {
    fn put(&self, id: Vec<u8>, session: Vec<u8>) -> bool {
        self.wrap(&session).is_some_and(|wrapped| CACHE.put(id, wrapped))
    }

    fn get(&self, id: &[u8]) -> Option<Vec<u8>> {
        self.unwrap(&CACHE.get(id)?)
    }

    fn take(&self, id: &[u8]) -> Option<Vec<u8>> {
        self.unwrap(&CACHE.take(id)?)
    }

    fn can_cache(&self) -> bool {
        true
    }
}
