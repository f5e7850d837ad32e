//! The condition on a client's verified certificate.

use regex::Regex;

use super::pattern::whole_regex;
use crate::{
    config::{CertificateField, CertificateMatch, Error, Origin, TextMatch},
    exchange::ClientCertificate,
};

const NAME_KINDS: [&str; 4] = ["DNS:", "URI:", "email:", "IP:"];

#[derive(Debug)]
pub(super) enum CertificateTest {
    Present(bool),
    /// Each must have a value that passes one of its tests.
    Fields(Vec<(CertificateField, Vec<Test>)>),
}

#[derive(Debug)]
pub(super) enum Test {
    Exact(String),
    Regex(Regex),
}

impl CertificateTest {
    pub fn new(of: &CertificateMatch, origin: &Origin) -> Result<Self, Error> {
        let fields = match of {
            CertificateMatch::Present(wanted) => return Ok(Self::Present(*wanted)),
            CertificateMatch::Fields(fields) => fields,
        };
        let compiled = fields.iter().map(|(&field, tests)| {
            let tests = tests.iter().map(|test| Test::new(field, test)).collect::<Result<_, _>>();
            Ok((field, tests.map_err(|why| origin.key(field.key()).error(why))?))
        });
        compiled.collect::<Result<_, _>>().map(Self::Fields)
    }

    pub fn fits(&self, certificate: Option<&ClientCertificate>) -> bool {
        match (self, certificate) {
            (Self::Present(wanted), _) => certificate.is_some() == *wanted,
            (Self::Fields(_), None) => false,
            (Self::Fields(fields), Some(certificate)) => fields.iter().all(|(field, tests)| {
                let mut values = certificate.fields.iter().filter(|(own, _)| own == field);
                values.any(|(_, value)| tests.iter().any(|test| test.accepts(value)))
            }),
        }
    }
}

impl Test {
    /// Refuses text that no certificate could have, which under `not` would keep nobody out.
    fn new(field: CertificateField, test: &TextMatch) -> Result<Self, String> {
        let text = match test {
            TextMatch::Regex(source) => return whole_regex(source).map(Self::Regex),
            TextMatch::Exact(text) => text,
        };
        match field {
            CertificateField::Fingerprint => {
                let digits = text.replace(':', "").to_ascii_lowercase();
                if digits.len() != 64 || !digits.bytes().all(|byte| byte.is_ascii_hexdigit()) {
                    return Err("must be the 64 hex digits of a SHA-256 fingerprint".into());
                }
                Ok(Self::Exact(digits))
            }
            CertificateField::AlternativeName
                if !NAME_KINDS.iter().any(|it| text.starts_with(it)) =>
            {
                Err("must start with `DNS:`, `URI:`, `email:` or `IP:`".into())
            }
            CertificateField::Subject | CertificateField::Issuer
                if !is_distinguished_name(text) =>
            {
                Err("must be a whole name such as `O=Acme, CN=alice`, in the certificate's order, \
                     with `\\,` for a comma in a value"
                    .into())
            }
            _ => Ok(Self::Exact(text.clone())),
        }
    }

    fn accepts(&self, value: &str) -> bool {
        match self {
            Self::Exact(text) => text == value,
            Self::Regex(regex) => regex.is_match(value),
        }
    }
}

fn is_distinguished_name(text: &str) -> bool {
    let text = format!(" {}", text.replace("\\\\", "").replace("\\,", ""));
    text.split(',').all(|part| {
        let key = part.strip_prefix(' ').and_then(|part| part.split_once('='));
        key.is_some_and(|(key, _)| key.chars().all(|it| it.is_ascii_alphanumeric() || it == '.'))
    })
}
