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
        [&self.ca, &self.cert, &self.key].into_iter().flatten()
    }
}

#[derive(Clone, Copy, PartialEq)]
pub enum CertificateRole {
    Chain,
    Authorities,
}

impl Config {
    /// Each file of certificates, with the setting that names it. An inherited one comes first
    /// where it is written.
    pub fn certificate_files(&self) -> Vec<(&Path, CertificateRole, Origin)> {
        let mut files = Vec::new();
        for listener in self.listeners.values() {
            for (index, certificate) in listener.tls.iter().enumerate() {
                if let Certificate::Files { cert, .. } = certificate {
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

    /// Of the config, what its includes match now, and its secrets, plugins and certificates.
    pub fn stamps(&self) -> BTreeMap<PathBuf, Stamp> {
        let included =
            self.include.iter().filter_map(|it| include::matching(it, &self.origin).ok());
        let mut paths: Vec<_> = included.flatten().chain(self.files.iter().cloned()).collect();
        paths.extend(self.plugins.values().filter_map(|plugin| plugin.path.clone()));
        paths.extend(self.outbound_tls().flat_map(|(tls, _)| tls.files().cloned()));
        for listener in self.listeners.values() {
            paths.extend(listener.client_auth.iter().map(|auth| auth.ca.clone()));
            for certificate in listener.tls.iter() {
                if let Certificate::Files { cert, key } = certificate {
                    paths.extend([cert.clone(), key.clone()]);
                }
            }
        }
        paths.into_iter().map(|path| (path.clone(), Stamp::of(&path))).collect()
    }
}
