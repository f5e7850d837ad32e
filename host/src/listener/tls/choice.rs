//! Chooses the certificate that suits a client best.

use std::{cmp::Reverse, ops::RangeInclusive, sync::Arc};

use jiff::Timestamp;
use rustls::{
    NamedGroup, SignatureAlgorithm, SignatureScheme,
    server::{ClientHello, ResolvesServerCert},
    sign::CertifiedKey,
};
use x509_parser::{certificate::X509Certificate, extensions::GeneralName, prelude::FromDer};

/// In the config's order, which settles ties.
#[derive(Debug)]
pub struct Certificates(Vec<Candidate>);

#[derive(Debug)]
struct Candidate {
    identity: Arc<CertifiedKey>,
    /// In lower case, as rustls gives the name that was asked for.
    names: Vec<String>,
    /// In Unix seconds.
    validity: RangeInclusive<i64>,
}

#[derive(PartialEq, Eq, PartialOrd, Ord)]
enum NameFit {
    Wildcard,
    Exact,
}

impl Certificates {
    pub fn new(identities: Vec<Arc<CertifiedKey>>) -> Self {
        Self(identities.into_iter().map(Candidate::new).collect())
    }

    fn best(&self, hello: &ClientHello, name: &str) -> Option<&Candidate> {
        let now = Timestamp::now().as_second();
        let named = self.0.iter().filter_map(|it| Some((it, it.fit(name)?)));
        let ranked = named.filter(|(it, _)| it.is_usable_by(hello)).map(|(it, fit)| {
            // RSA signs many times more slowly than the others.
            let is_quick = it.identity.key.algorithm() != SignatureAlgorithm::RSA;
            (it, Reverse((it.validity.contains(&now), fit, is_quick)))
        });
        ranked.min_by(|(_, one), (_, other)| one.cmp(other)).map(|(best, _)| best)
    }
}

impl ResolvesServerCert for Certificates {
    fn resolve(&self, hello: ClientHello<'_>) -> Option<Arc<CertifiedKey>> {
        let chosen = match self.0.as_slice() {
            [only] => Some(only),
            all => (hello.server_name().and_then(|name| self.best(&hello, name)))
                .or_else(|| all.iter().find(|it| it.is_usable_by(&hello)))
                .or(all.first()),
        };
        chosen.map(|candidate| candidate.identity.clone())
    }
}

impl Candidate {
    fn new(identity: Arc<CertifiedKey>) -> Self {
        let leaf = identity.cert.first().and_then(|der| X509Certificate::from_der(der).ok());
        let (names, validity) = leaf.map_or((Vec::new(), 0..=0), |(_, leaf)| {
            let dates = leaf.validity();
            (host_names(&leaf), dates.not_before.timestamp()..=dates.not_after.timestamp())
        });
        Self { identity, names, validity }
    }

    fn fit(&self, asked: &str) -> Option<NameFit> {
        let asked = asked.trim_end_matches('.');
        let parent = asked.split_once('.').map(|(_, parent)| parent);
        let fits = self.names.iter().filter_map(|name| match name.strip_prefix("*.") {
            Some(domain) => (parent == Some(domain)).then_some(NameFit::Wildcard),
            None => (name == asked).then_some(NameFit::Exact),
        });
        fits.max()
    }

    /// rustls has already left out the signatures that none of the client's ciphers allow.
    fn is_usable_by(&self, hello: &ClientHello) -> bool {
        let Some(signer) = self.identity.key.choose_scheme(hello.signature_schemes()) else {
            return false;
        };
        let curve = match signer.scheme() {
            SignatureScheme::ECDSA_NISTP256_SHA256 => NamedGroup::secp256r1,
            SignatureScheme::ECDSA_NISTP384_SHA384 => NamedGroup::secp384r1,
            SignatureScheme::ECDSA_NISTP521_SHA512 => NamedGroup::secp521r1,
            _ => return true,
        };
        // In TLS 1.2 a signature scheme names no curve, so the client's groups tell which it has.
        let offers_tls13 = hello.cipher_suites().iter().any(|suite| u16::from(*suite) >> 8 == 0x13);
        offers_tls13 || hello.named_groups().is_none_or(|groups| groups.contains(&curve))
    }
}

/// The common name counts where there is no other, as it does for OpenSSL's clients.
fn host_names(leaf: &X509Certificate) -> Vec<String> {
    let alternatives = leaf.subject_alternative_name().ok().flatten();
    let alternatives = alternatives.iter().flat_map(|extension| &extension.value.general_names);
    let mut names: Vec<&str> = alternatives
        .filter_map(|name| if let GeneralName::DNSName(name) = name { Some(*name) } else { None })
        .collect();
    if names.is_empty() {
        names.extend(leaf.subject().iter_common_name().filter_map(|name| name.as_str().ok()));
    }
    names.into_iter().map(str::to_ascii_lowercase).collect()
}
