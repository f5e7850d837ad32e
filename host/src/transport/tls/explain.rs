//! TLS failures in plain words, with what to do about them.

use std::io;

use jiff::Timestamp;
use quinn::{ConnectionError, TransportErrorCode};
use rustls::{AlertDescription as Alert, CertificateError, pki_types::UnixTime};

use super::Side;

const MAX_NAMES_SHOWN: usize = 10;

/// What rustls calls a fault, and what that means. QUIC keeps only an error's text, so the text is
/// what is looked up. `PEER` is "server" or "client", and `TRUSTED` the setting that verifies it.
const FAULTS: &[(&[&str], &str)] = &[
    // First, since their text holds names that the peer has chosen.
    (&["not valid for any names"], NO_NAMES),
    (
        &["not valid for name", "NotValidForName"],
        "the certificate is not valid for the PEER's name",
    ),
    (
        &["UnknownIssuer"],
        "the PEER's certificate is not from a trusted authority (UnknownIssuer); put its authority \
         or the certificate itself in TRUSTED, or have the PEER send its intermediate certificates",
    ),
    (
        &["CaUsedAsEndEntity"],
        "the PEER's certificate is not trusted: it is marked as an authority's, as those of \
         `openssl req -x509` are, so it must itself be in TRUSTED",
    ),
    (
        &["UnsupportedCertVersion"],
        "the PEER's certificate is not trusted: it or an issuer is older than version 3, so its \
         issuer must be in TRUSTED",
    ),
    (&["certificate expired", "Expired"], "the PEER's certificate or an issuer's has expired"),
    (
        &["certificate not valid yet"],
        "the PEER's certificate or an issuer's is not valid yet; check the clocks",
    ),
    (
        &["InvalidPurpose", "EmptyEkuExtension"],
        "the PEER's certificate is not meant for a TLS PEER: its extended key usage leaves that out",
    ),
    (
        &["BadSignature"],
        "a signature of the PEER or on its certificate does not verify: it is by another key than \
         that of the authority of the same name in TRUSTED, or by an RSA key under 2048 bits",
    ),
    (
        &["UnsupportedSignatureAlgorithm", "SignatureAlgorithmMismatch"],
        "the PEER's certificate has a signature or key that is not accepted, such as SHA-1 or MD5; \
         issue it again with SHA-256",
    ),
    (
        &["EndEntityUsedAsCa", "PathLenConstraintViolated"],
        "the PEER's certificate was issued by one that may not issue it",
    ),
    (
        &["NameConstraintViolation"],
        "the PEER's certificate has a name that its authority may not issue certificates for",
    ),
    (
        &["CriticalExtension"],
        "the PEER's certificate has a critical extension that is not understood",
    ),
    (&["CertDistrusted"], "the PEER's certificate is from an authority that is known to be unsafe"),
    (&["Maximum"], "the PEER's chain of certificates is too long or too tangled"),
    (&["invalid peer certificate"], "the PEER's certificate is malformed"),
    (&["sent no certificates"], "the PEER showed no certificate, and one is required"),
    (
        &["InvalidContentType", "UnknownProtocolVersion"],
        "the PEER does not speak TLS here; it may be speaking plain HTTP, so check the port and \
         the URL's scheme",
    ),
    (
        &["Tls12Not", "Tls12Or13", "TlsVersionIsDisabled", "SignatureAlgorithmsExtensionRequired"],
        "the PEER offers neither TLS 1.2 nor 1.3, and older versions are not spoken",
    ),
    (
        &["NoCipherSuitesInCommon"],
        "the PEER offers no cipher that fits the certificate; it needs ECDHE with AES-GCM or ChaCha20",
    ),
    (
        &["SignatureSchemesInCommon"],
        "the PEER accepts no signature that the gateway's key can make; it needs a certificate \
         with another kind of key, such as RSA in place of ECDSA",
    ),
    (
        &["NoKxGroupsInCommon"],
        "the PEER offers no key exchange that the gateway has, such as X25519 or P-256",
    ),
    (&["any known protocol"], "the PEER offers no version of HTTP by ALPN that is spoken here"),
    (
        &["cannot decrypt"],
        "the PEER's data cannot be decrypted; something on the path may have changed it",
    ),
];

const NO_NAMES: &str = "the PEER's certificate names no host; issue it with a subjectAltName, or \
                        put the certificate itself in TRUSTED so that its common name counts";

/// None if the error is not one of TLS.
pub fn failure(error: &io::Error, peer: Side) -> Option<String> {
    let cause = error.get_ref()?;
    match cause.downcast_ref() {
        Some(error) => Some(over_tcp(error, peer)),
        None => over_quic(cause.downcast_ref()?, peer),
    }
}

/// The same error, in plain words if it is one of TLS with a server.
pub fn reworded(error: io::Error) -> io::Error {
    match failure(&error, Side::Server) {
        Some(words) => io::Error::new(error.kind(), words),
        None => error,
    }
}

/// For the error that ended a QUIC connection, whether or not it is one of TLS.
pub fn lost(error: &ConnectionError) -> String {
    // A client's handshake is over before the server has judged its certificate.
    over_quic(error, Side::Server).unwrap_or_else(|| error.to_string())
}

fn over_tcp(error: &rustls::Error, peer: Side) -> String {
    let words = match error {
        rustls::Error::AlertReceived(received) => alert(*received),
        rustls::Error::InvalidCertificate(fault) => match fault {
            CertificateError::ExpiredContext { not_after, .. } => {
                format!("the PEER's certificate or an issuer's expired at {}", moment(*not_after))
            }
            CertificateError::NotValidYetContext { not_before, .. } => format!(
                "the PEER's certificate or an issuer's is not valid until {}; check the clocks",
                moment(*not_before)
            ),
            CertificateError::NotValidForNameContext { expected, presented }
                if !presented.is_empty() =>
            {
                return misnamed(&expected.to_str(), presented);
            }
            _ => look_up(&error.to_string()),
        },
        _ => look_up(&error.to_string()),
    };
    fill_in(&words, peer)
}

fn over_quic(error: &ConnectionError, peer: Side) -> Option<String> {
    let alert_in = |code| (0..=u8::MAX).find(|it| TransportErrorCode::crypto(*it) == code);
    let words = match error {
        ConnectionError::TransportError(own) => alert_in(own.code).map(|_| look_up(&own.reason)),
        ConnectionError::ConnectionClosed(close) => {
            alert_in(close.error_code).map(Alert::from).map(alert)
        }
        _ => None,
    };
    words.map(|words| fill_in(&words, peer))
}

fn look_up(text: &str) -> String {
    let known = FAULTS.iter().find(|(marks, _)| marks.iter().any(|mark| text.contains(mark)));
    match known {
        Some((_, words)) => (*words).to_owned(),
        None if text.contains("incompatible") => {
            format!("the PEER lacks a part of TLS that the gateway needs ({text})")
        }
        None => format!("the PEER does not keep to the TLS protocol ({text})"),
    }
}

fn alert(alert: Alert) -> String {
    let words = match alert {
        Alert::CertificateRequired | Alert::NoCertificate => {
            "wants a client certificate; set `tls.cert` and `tls.key`, or `tls.pkcs12`"
        }
        Alert::UnknownCA => "does not trust the authority of the gateway's certificate",
        Alert::CertificateExpired => "finds the gateway's certificate expired, or not valid yet",
        Alert::CertificateRevoked => "finds the gateway's certificate revoked",
        Alert::BadCertificate | Alert::UnsupportedCertificate | Alert::CertificateUnknown => {
            "does not accept the gateway's certificate, or wanted one and got none"
        }
        Alert::HandshakeFailure | Alert::InsufficientSecurity => {
            "refused the handshake: it has no cipher or kind of key in common with the gateway, \
             or wants a certificate that it did not get"
        }
        Alert::ProtocolVersion => {
            "speaks neither TLS 1.2 nor 1.3, and older versions are not spoken"
        }
        Alert::UnrecognisedName => {
            "serves no site of the name that was asked for; check the URL, or set `tls.server_name`"
        }
        Alert::NoApplicationProtocol => {
            "does not speak the version of HTTP that `protocol` asks for"
        }
        Alert::AccessDenied => "denies the gateway access",
        Alert::DecryptError => "could not verify a signature of the gateway or on its certificate",
        Alert::InternalError => {
            "failed in the handshake; some do so for a name that they have no certificate for"
        }
        Alert::UserCanceled | Alert::CloseNotify => "gave up the handshake",
        _ => "could not make sense of the gateway's TLS messages",
    };
    format!("the PEER {words} (its alert: {alert:?})")
}

/// webpki writes each name like `DnsName("a.test")` or `IpAddress(10.0.0.1)`.
fn misnamed(expected: &str, presented: &[String]) -> String {
    let names = presented.iter().take(MAX_NAMES_SHOWN).map(|name| {
        let bare = name.split_once('(').and_then(|(_, rest)| rest.strip_suffix(')'));
        format!("{:.255}", bare.unwrap_or(name).trim_matches('"').escape_debug().to_string())
    });
    let more = if presented.len() > MAX_NAMES_SHOWN { " and more" } else { "" };
    format!(
        "the server's certificate is not valid for name `{expected}`, but for {}{more}; use such a \
         name in the URL or in `tls.server_name`",
        names.collect::<Vec<_>>().join(", ")
    )
}

fn moment(time: UnixTime) -> Timestamp {
    let seconds = i64::try_from(time.as_secs()).unwrap_or(i64::MAX);
    Timestamp::from_second(seconds).unwrap_or(Timestamp::MAX)
}

fn fill_in(words: &str, peer: Side) -> String {
    let (name, setting) = match peer {
        Side::Server => ("server", "`tls.ca`"),
        Side::Client => ("client", "`client_auth.ca`"),
    };
    words.replace("PEER", name).replace("TRUSTED", setting)
}
