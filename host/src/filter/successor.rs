//! Starts an instance's replacement in the background, where its settings are slow to parse.

use std::sync::{
    Arc,
    atomic::{AtomicU8, Ordering::Relaxed},
};

use super::{
    instance::{Instance, Settings},
    plugin::Plugin,
    program::Program,
};

/// Less JSON than this is parsed in about the time that an instance takes to start.
const LARGE_SETTINGS: usize = 16 << 10;

const UNDER_WAY: u8 = 0;
const OVER: u8 = 1;
const FAILED: u8 = 2;

/// An instance's side of being replaced.
#[derive(Default)]
pub struct Succession {
    /// Those of its settings that are large.
    settings: Vec<Arc<Settings>>,
    /// Present once a successor has been started.
    progress: Option<Arc<AtomicU8>>,
}

impl Succession {
    pub fn note(&mut self, program: &Program, settings: &Arc<Settings>) {
        // An instance that serves one hook has no successor.
        if settings.json.len() >= LARGE_SETTINGS && program.max_uses > 1 {
            self.settings.push(settings.clone());
            program.has_large_settings.store(true, Relaxed);
        }
    }

    pub fn has_large_settings(&self) -> bool {
        !self.settings.is_empty()
    }

    pub fn is_under_way(&self) -> bool {
        self.progress.as_ref().is_some_and(|it| it.load(Relaxed) == UNDER_WAY)
    }

    pub fn is_over(&self) -> bool {
        self.progress.as_ref().is_some_and(|it| it.load(Relaxed) == OVER)
    }
}

/// Does nothing until the instance is wearing out, or while `max_instances` leaves no room.
pub fn prepare(plugin: &Arc<Plugin>, old: &mut Instance) {
    if !old.succession.has_large_settings()
        || old.succession.progress.is_some()
        || !old.is_wearing_out(&plugin.program)
    {
        return;
    }
    let Some(mut place) = plugin.program.vacancy() else { return };
    let progress = old.succession.progress.insert(Arc::new(UNDER_WAY.into())).clone();
    let (plugin, all_settings) = (plugin.clone(), old.succession.settings.clone());
    tokio::spawn(async move {
        for settings in &all_settings {
            // The request that next needs an instance meets the same fault, and reports it.
            if place.configured(&plugin.program, settings).await.is_err() {
                return progress.store(FAILED, Relaxed);
            }
        }
        drop(place);
        progress.store(OVER, Relaxed);
        plugin.program.drop_replaced();
    });
}
