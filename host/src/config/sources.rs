//! The files that a configuration is made of, and how to tell that one has changed.

use std::{
    collections::BTreeMap,
    os::unix::fs::MetadataExt,
    path::{Path, PathBuf},
};

use super::{Certificate, Config, Origin, UpstreamTls, include};

/// Differs after an edit in place, a rename over the file, or a swap of a link on the way to it.
#[derive(Debug, Clone, Copy, PartialEq)]
pub struct Stamp(Option<(u64, u64, u64, i64, i64)>);

impl Stamp {
    pub fn of(path: &Path) -> Self {
        let file = path.metadata().ok();
        Self(file.map(|it| (it.dev(), it.ino(), it.size(), it.ctime(), it.ctime_nsec())))
    }
}

impl UpstreamTls {
    pub fn files(&self) -> impl Iterator<Item = &PathBuf> {
        [&self.ca, &self.cert, &self.key, &self.pkcs12].into_iter().flatten()
    }
}

#[derive(Clone, Copy, PartialEq, Eq, Hash)]
pub enum CertificateRole {
    Chain,
    Authorities,
}

impl Config {
    /// Each PEM file of certificates, with the setting that names it. An inherited one comes first
    /// where it is written.
    pub fn certificate_files(&self) -> Vec<(&Path, CertificateRole, Origin)> {
        let mut files = Vec::new();
        for listener in self.listeners.values() {
            for (index, certificate) in listener.tls.iter().enumerate() {
                if let Certificate::Files { cert, .. } | Certificate::EncryptedFiles { cert, .. } =
                    certificate
                {
                    files.push((
                        &**cert,
                        CertificateRole::Chain,
                        listener.origin.key("tls").item(index).key("cert"),
                    ));
                }
            }
            let origin = listener.origin.key("client_auth").key("ca");
            files.extend(
                listener
                    .client_auth
                    .as_ref()
                    .map(|auth| (&*auth.ca, CertificateRole::Authorities, origin)),
            );
        }
        for (tls, origin) in self.outbound_tls() {
            files.extend(
                tls.cert.as_deref().map(|path| (path, CertificateRole::Chain, origin.key("cert"))),
            );
            files.extend(
                tls.ca
                    .as_deref()
                    .map(|path| (path, CertificateRole::Authorities, origin.key("ca"))),
            );
        }
        files
    }

    /// Each certificate that the gateway shows, with the section that names it.
    pub fn own_certificates(&self) -> impl Iterator<Item = (Certificate, Origin)> {
        let inbound = self.listeners.values().flat_map(|listener| {
            let origin = listener.origin.key("tls");
            listener.tls.iter().enumerate().map(move |(index, it)| (it.clone(), origin.item(index)))
        });
        let outbound = self.outbound_tls();
        inbound.chain(outbound.filter_map(|(tls, origin)| Some((tls.certificate().ok()??, origin))))
    }

    /// Of the config, what its includes match now, and its secrets, plugins and certificates.
    pub fn stamps(&self) -> BTreeMap<PathBuf, Stamp> {
        let included =
            self.include.iter().filter_map(|it| include::matching(it, &self.origin).ok());
        let mut paths: Vec<_> = included.flatten().chain(self.files.iter().cloned()).collect();
        paths.extend(self.plugins.values().filter_map(|plugin| plugin.path.clone()));
        paths.extend(self.outbound_tls().flat_map(|(tls, _)| tls.files().cloned()));
        for listener in self.listeners.values() {
            paths.extend(listener.client_auth.iter().map(|auth| auth.ca.clone()));
            paths.extend(listener.tls.iter().flat_map(Certificate::files).cloned());
        }
        paths.into_iter().map(|path| (path.clone(), Stamp::of(&path))).collect()
    }
}
