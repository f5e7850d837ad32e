//! When the certificates in force expire, for the metrics and the status page.

use std::sync::LazyLock;

use jiff::Timestamp;
use prometheus::{IntGaugeVec, Opts};
use serde_json::{Value, json};

use super::MAX_LISTED;
use crate::{config::CertificateRole, observe::metrics};

static EXPIRY: LazyLock<IntGaugeVec> = LazyLock::new(|| {
    let help = "When a certificate that the config names expires, in Unix time.";
    metrics::built_in(IntGaugeVec::new(
        Opts::new("witgate_certificate_expiry_timestamp_seconds", help),
        &["file", "role", "subject", "serial"],
    ))
});

pub struct CertificateInfo {
    /// Without what came from a secret.
    pub file: String,
    pub role: CertificateRole,
    pub subject: String,
    pub serial: String,
    pub not_before: Timestamp,
    pub not_after: Timestamp,
}

impl CertificateInfo {
    fn role(&self) -> &'static str {
        match self.role {
            CertificateRole::Chain => "own",
            CertificateRole::Authorities => "trusted",
        }
    }
}

/// Called before each scrape, and never beside one.
pub(super) fn publish(certificates: &[CertificateInfo]) {
    EXPIRY.reset();
    for it in certificates {
        let labels = [&it.file, it.role(), &it.subject, &it.serial];
        EXPIRY.with_label_values(&labels).set(it.not_after.as_second());
    }
}

/// The gateway's own come first, since a bundle of authorities can fill the list.
pub(super) fn list(certificates: &[CertificateInfo]) -> Value {
    let mut sorted: Vec<_> = certificates.iter().collect();
    sorted.sort_by_key(|it| (it.role != CertificateRole::Chain, it.not_after));
    let listed = sorted.iter().take(MAX_LISTED).map(|it| {
        json!({
            "file": it.file,
            "role": it.role(),
            "subject": it.subject,
            "serial": it.serial,
            "not_before_ms": it.not_before.as_millisecond(),
            "not_after_ms": it.not_after.as_millisecond(),
        })
    });
    json!({ "total": sorted.len(), "found": sorted.len(), "listed": listed.collect::<Value>() })
}
