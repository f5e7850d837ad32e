//! `--watch`. It polls, which sees editors' renames and Kubernetes' swapped links alike, on
//! any file system.

use std::{collections::BTreeMap, path::PathBuf, time::Duration};

use crate::config::{Config, Stamp};

const INTERVAL: Duration = Duration::from_millis(250);

/// The files as they were when the latest load began. `None` if watching is off.
pub struct Watcher(Option<BTreeMap<PathBuf, Stamp>>);

impl Watcher {
    pub fn new(is_on: bool, config: &Config) -> Self {
        Self(is_on.then(|| config.stamps()))
    }

    /// Waits for a change, and then for the files to be at rest, so that none is half written.
    pub async fn changed(&mut self, config: &Config) {
        let Some(loaded) = &mut self.0 else { return std::future::pending().await };
        let mut previous = loaded.clone();
        loop {
            tokio::time::sleep(INTERVAL).await;
            let stamps = config.stamps();
            if stamps != *loaded && stamps == previous {
                *loaded = stamps;
                return;
            }
            previous = stamps;
        }
    }

    /// A load is beginning for another reason.
    pub fn note(&mut self, config: &Config) {
        *self = Self::new(self.0.is_some(), config);
    }

    /// Takes the files of the config now in force. One that changed during the load keeps its
    /// old stamp, and so causes another.
    pub fn follow(&mut self, config: &Config) {
        let Some(loaded) = &mut self.0 else { return };
        let known = |(path, stamp)| {
            let stamp = loaded.get(&path).copied().unwrap_or(stamp);
            (path, stamp)
        };
        *loaded = config.stamps().into_iter().map(known).collect();
    }
}
