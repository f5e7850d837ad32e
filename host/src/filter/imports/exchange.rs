use std::{sync::Arc, time::Duration};

use crate::filter::{
    contract::{Problem, attributes, client, exchange},
    guest::Guest,
    record::{Change, Read, Recorder},
};

impl exchange::Host for Guest {
    fn route_name(&mut self) -> String {
        self.ask(Read::RouteName, |exchange| {
            exchange.route.as_deref().unwrap_or_default().to_owned()
        })
    }

    fn capture(&mut self, name: String) -> Option<String> {
        self.note_read(|| Some(Read::Capture(name.as_str().into())));
        self.read(|exchange| {
            exchange.captures.iter().find(|(key, _)| **key == name).map(|(_, value)| value.clone())
        })
    }

    fn captures(&mut self) -> Vec<(String, String)> {
        self.ask(Read::Captures, |exchange| {
            exchange
                .captures
                .iter()
                .map(|(name, value)| (name.to_string(), value.clone()))
                .collect()
        })
    }

    fn server_url(&mut self) -> Option<String> {
        self.ask(Read::ServerUrl, |exchange| {
            exchange.server.as_ref().map(|server| server.url.clone())
        })
    }

    fn elapsed_us(&mut self) -> u64 {
        self.task.record(Recorder::need_time_limit);
        let elapsed = self.read(|exchange| {
            exchange.ending.map_or_else(|| exchange.arrival.time.elapsed(), |ending| ending.elapsed)
        });
        u64::try_from(elapsed.as_micros()).unwrap_or(u64::MAX)
    }

    fn bytes_sent(&mut self) -> u64 {
        self.ask(Read::BytesSent, |exchange| exchange.ending.map_or(0, |ending| ending.bytes_sent))
    }

    fn remember(&mut self, ttl_ms: Option<u64>) {
        if let Ok(call) = self.task.call() {
            let ttl = ttl_ms.map_or(Duration::MAX, Duration::from_millis);
            call.remember_for = Some(call.remember_for.map_or(ttl, |earlier| earlier.min(ttl)));
        }
    }

    fn current_failure(&mut self) -> Option<exchange::Failure> {
        self.ask(Read::Failure, |exchange| {
            exchange.failure.as_ref().map(|failure| exchange::Failure {
                kind: failure.kind.name().to_owned(),
                status: failure.kind.status().as_u16(),
                message: failure.message.to_string(),
            })
        })
    }
}

impl client::Host for Guest {
    fn address(&mut self) -> Option<String> {
        self.ask(Read::Address, |exchange| {
            exchange.arrival.client.map(|address| address.to_string())
        })
    }

    fn listener(&mut self) -> String {
        self.ask(Read::Listener, |exchange| exchange.arrival.connection.entrance.name.clone())
    }

    fn protocol(&mut self) -> String {
        self.ask(Read::Protocol, |exchange| exchange.arrival.protocol().to_owned())
    }

    fn server_name(&mut self) -> Option<String> {
        self.ask(Read::ServerName, |exchange| {
            exchange.arrival.connection.tls.as_ref()?.server_name.clone()
        })
    }

    fn peer_certificate(&mut self) -> Option<client::Certificate> {
        self.ask(Read::Certificate, |exchange| {
            let certificate = exchange.arrival.connection.tls.as_ref()?.certificate.as_ref()?;
            Some(client::Certificate {
                subject: certificate.subject.clone(),
                issuer: certificate.issuer.clone(),
                alternative_names: certificate.alternative_names.clone(),
                fingerprint: certificate.fingerprint.clone(),
                der: certificate.der.clone(),
            })
        })
    }
}

impl attributes::Host for Guest {
    fn get(&mut self, name: String) -> Option<String> {
        self.note_read(|| Some(Read::Attribute(name.as_str().into())));
        self.read(|exchange| exchange.attributes.get(&name).map(str::to_owned))
    }

    fn set(&mut self, name: String, value: String) -> Result<(), Problem> {
        self.set_attribute(name.into(), value.into())
    }

    fn remove(&mut self, name: String) {
        // Outside a hook there is nothing to remove.
        let _ = self.edit_in_any_hook(|edit| edit.make(Change::RemoveAttribute(name.into())));
    }

    fn entries(&mut self) -> Vec<(String, String)> {
        self.ask(Read::Attributes, |exchange| {
            exchange.attributes.entries().map(|(name, value)| (name.into(), value.into())).collect()
        })
    }
}

impl Guest {
    pub(super) fn set_attribute(&mut self, name: Arc<str>, value: Arc<str>) -> Result<(), Problem> {
        self.edit_in_any_hook(|edit| edit.make(Change::SetAttribute(name, value)))
    }
}
