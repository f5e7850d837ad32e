//! The gateway's own certificates, and conditions on a client's.

use std::path::PathBuf;

use indexmap::IndexMap;
use serde::{
    Deserialize, Deserializer, Serialize,
    de::{Error, IgnoredAny},
};

use super::{List, Origin, Password, UpstreamTls, de::parse_bool, did_you_mean, forms::Form};

/// A certificate chain with its private key.
#[derive(Debug, Clone, PartialEq)]
pub enum Certificate {
    /// PEM files: the chain, leaf first, and its private key.
    Files { cert: PathBuf, key: PathBuf },
    /// The same, with a password for the key.
    EncryptedFiles { cert: PathBuf, key: PathBuf, password: Password },
    /// A PKCS#12 file. `alias` chooses among several keys.
    Pkcs12 { file: PathBuf, password: Option<Password>, alias: Option<String> },
    /// `self-signed`: made at start for `localhost`, for trying things out.
    SelfSigned,
}

/// A certificate as it is written.
#[derive(Deserialize)]
#[serde(deny_unknown_fields)]
struct CertificateKeys {
    cert: Option<PathBuf>,
    key: Option<PathBuf>,
    pkcs12: Option<PathBuf>,
    password: Option<Password>,
    alias: Option<String>,
}

impl CertificateKeys {
    fn certificate(self) -> Result<Option<Certificate>, &'static str> {
        let Self { cert, key, pkcs12, password, alias } = self;
        match (cert, key, pkcs12) {
            (None, None, Some(file)) => Ok(Some(Certificate::Pkcs12 { file, password, alias })),
            (_, _, Some(_)) => Err("takes either `pkcs12`, or `cert` and `key`"),
            _ if alias.is_some() => Err("has an `alias`, which is only for `pkcs12`"),
            (Some(cert), Some(key), _) => Ok(Some(match password {
                Some(password) => Certificate::EncryptedFiles { cert, key, password },
                None => Certificate::Files { cert, key },
            })),
            (None, None, _) if password.is_some() => {
                Err("has a `password`, but no `key` or `pkcs12` to open with it")
            }
            (None, None, _) => Ok(None),
            _ => Err("needs `cert` and `key` together"),
        }
    }
}

impl<'de> Deserialize<'de> for Certificate {
    fn deserialize<D: Deserializer<'de>>(from: D) -> Result<Self, D::Error> {
        let help = match Form::<IgnoredAny, CertificateKeys>::deserialize(from)? {
            Form::Map(keys) => match keys.certificate().map_err(Error::custom)? {
                Some(certificate) => return Ok(certificate),
                None => String::new(),
            },
            Form::Text(text) if text == "self-signed" => return Ok(Self::SelfSigned),
            Form::Text(text) => did_you_mean(&text, ["self-signed"]),
            _ => String::new(),
        };
        Err(Error::custom(format!(
            "expected `{{ cert: FILE, key: FILE }}`, `{{ pkcs12: FILE, password: TEXT }}` or \
             `self-signed`{help}"
        )))
    }
}

impl Certificate {
    pub fn files(&self) -> Vec<&PathBuf> {
        match self {
            Self::Files { cert, key } | Self::EncryptedFiles { cert, key, .. } => vec![cert, key],
            Self::Pkcs12 { file, .. } => vec![file],
            Self::SelfSigned => Vec::new(),
        }
    }

    pub(super) fn files_mut(&mut self) -> Vec<&mut PathBuf> {
        match self {
            Self::Files { cert, key } | Self::EncryptedFiles { cert, key, .. } => vec![cert, key],
            Self::Pkcs12 { file, .. } => vec![file],
            Self::SelfSigned => Vec::new(),
        }
    }
}

impl UpstreamTls {
    /// The certificate to show to servers, or what is wrong with its settings.
    pub fn certificate(&self) -> Result<Option<Certificate>, &'static str> {
        let Self { cert, key, pkcs12, password, alias, .. } = self.clone();
        CertificateKeys { cert, key, pkcs12, password, alias }.certificate()
    }

    /// An upstream's own certificate replaces that of the defaults, whichever form either has.
    pub(super) fn drop_replaced(&mut self, section: &Origin) {
        let is_own = |key| section.key(key).node().is_some_and(|node| !node.is_empty());
        let has_own_pem = is_own("cert") || is_own("key");
        let has_own_store = is_own("pkcs12");
        if has_own_store && !has_own_pem {
            self.cert = None;
            self.key = None;
        }
        if has_own_pem && !has_own_store {
            self.pkcs12 = None;
        }
        if (has_own_pem || has_own_store) && !is_own("alias") {
            self.alias = None;
        }
    }
}

/// A condition on the client's verified certificate.
#[derive(Debug, Clone, PartialEq)]
pub enum CertificateMatch {
    /// `true` or `false`: whether there is one.
    Present(bool),
    Fields(IndexMap<CertificateField, List<TextMatch>>),
}

#[derive(Debug, Clone, Copy, PartialEq, Eq, Hash, Deserialize, Serialize)]
#[serde(rename_all = "snake_case")]
pub enum CertificateField {
    Subject,
    Issuer,
    CommonName,
    Organization,
    OrganizationalUnit,
    AlternativeName,
    Fingerprint,
}

impl CertificateField {
    pub const ALL: [Self; 7] = [
        Self::Subject,
        Self::Issuer,
        Self::CommonName,
        Self::Organization,
        Self::OrganizationalUnit,
        Self::AlternativeName,
        Self::Fingerprint,
    ];

    pub fn key(self) -> &'static str {
        match self {
            Self::Subject => "subject",
            Self::Issuer => "issuer",
            Self::CommonName => "common_name",
            Self::Organization => "organization",
            Self::OrganizationalUnit => "organizational_unit",
            Self::AlternativeName => "alternative_name",
            Self::Fingerprint => "fingerprint",
        }
    }
}

/// A test of a whole value.
#[derive(Debug, Clone, PartialEq)]
pub enum TextMatch {
    Exact(String),
    /// `{ regex: PATTERN }`.
    Regex(String),
}

impl<'de> Deserialize<'de> for CertificateMatch {
    fn deserialize<D: Deserializer<'de>>(from: D) -> Result<Self, D::Error> {
        let wrong = || Error::custom("expected `true`, `false` or fields such as `common_name`");
        match Form::<IgnoredAny, _>::deserialize(from)? {
            Form::Text(text) => parse_bool(&text).map(Self::Present).ok_or_else(wrong),
            Form::Map(fields) => Ok(Self::Fields(fields)),
            _ => Err(wrong()),
        }
    }
}

impl<'de> Deserialize<'de> for TextMatch {
    fn deserialize<D: Deserializer<'de>>(from: D) -> Result<Self, D::Error> {
        #[derive(Deserialize)]
        #[serde(deny_unknown_fields)]
        struct Test {
            regex: String,
        }

        match Form::<IgnoredAny, Test>::deserialize(from)? {
            Form::Text(text) => Ok(Self::Exact(text)),
            Form::Map(Test { regex }) => Ok(Self::Regex(regex)),
            _ => Err(Error::custom("expected text or `{ regex: PATTERN }`")),
        }
    }
}
