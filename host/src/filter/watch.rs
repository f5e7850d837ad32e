//! Tells filters of an upstream's connections, apart from any exchange.

use std::sync::Arc;

use tokio::sync::broadcast::{Receiver, error::RecvError};

use super::{chain::Filter, contract::ConnectionEvent};
use crate::observe::connections::Event;

/// Subscribes at once, so that the events of the start are not missed.
pub fn watchers(filter: &Filter) -> impl Iterator<Item = impl Future<Output = ()> + Send + use<>> {
    let watched = filter.declaration.watched.iter();
    watched.map(|upstream| {
        watch(filter.clone(), upstream.observer().subscribe(), upstream.observer().upstream.clone())
    })
}

async fn watch(filter: Filter, mut events: Receiver<Event>, upstream: Arc<str>) {
    loop {
        match events.recv().await {
            Ok(Event { kind, upstream, subject, detail }) => {
                let event = ConnectionEvent {
                    kind: kind.to_owned(),
                    upstream: upstream.to_string(),
                    subject: subject.to_string(),
                    detail,
                };
                filter.plugin.tell(&filter.settings, event).await;
            }
            Err(RecvError::Lagged(dropped)) => filter.plugin.note_lag(&upstream, dropped),
            Err(RecvError::Closed) => return,
        }
    }
}
