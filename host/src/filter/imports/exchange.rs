use crate::{
    exchange::Attributes,
    filter::{
        contract::{Problem, attributes, client, exchange},
        guest::Guest,
    },
};

impl exchange::Host for Guest {
    fn route_name(&mut self) -> String {
        self.read(|exchange| exchange.route.as_deref().unwrap_or_default().to_owned())
    }

    fn capture(&mut self, name: String) -> Option<String> {
        self.read(|exchange| {
            exchange.captures.iter().find(|(key, _)| **key == name).map(|(_, value)| value.clone())
        })
    }

    fn captures(&mut self) -> Vec<(String, String)> {
        self.read(|exchange| {
            exchange
                .captures
                .iter()
                .map(|(name, value)| (name.to_string(), value.clone()))
                .collect()
        })
    }

    fn server_url(&mut self) -> Option<String> {
        self.read(|exchange| exchange.server.as_ref().map(|server| server.url.clone()))
    }

    fn elapsed_us(&mut self) -> u64 {
        let elapsed = self.read(|exchange| {
            exchange.ending.map_or_else(|| exchange.arrival.time.elapsed(), |ending| ending.elapsed)
        });
        u64::try_from(elapsed.as_micros()).unwrap_or(u64::MAX)
    }

    fn bytes_sent(&mut self) -> u64 {
        self.read(|exchange| exchange.ending.map_or(0, |ending| ending.bytes_sent))
    }

    fn current_failure(&mut self) -> Option<exchange::Failure> {
        self.read(|exchange| {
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
        self.read(|exchange| exchange.arrival.client.map(|address| address.to_string()))
    }

    fn listener(&mut self) -> String {
        self.read(|exchange| exchange.arrival.connection.entrance.name.clone())
    }

    fn protocol(&mut self) -> String {
        self.read(|exchange| exchange.arrival.protocol().to_owned())
    }

    fn server_name(&mut self) -> Option<String> {
        self.read(|exchange| exchange.arrival.connection.tls.as_ref()?.server_name.clone())
    }

    fn peer_certificate(&mut self) -> Option<client::Certificate> {
        self.read(|exchange| {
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
        self.read(|exchange| exchange.attributes.get(&name).map(str::to_owned))
    }

    fn set(&mut self, name: String, value: String) -> Result<(), Problem> {
        if self.task.call()?.exchange.lock().attributes.set(name, value) {
            return Ok(());
        }
        let (count, bytes) = (Attributes::MAX_COUNT, Attributes::MAX_BYTES);
        Err(Problem::limit(format_args!(
            "an exchange holds {count} attributes of {bytes} bytes in all"
        )))
    }

    fn remove(&mut self, name: String) {
        self.read(|exchange| exchange.attributes.remove(&name));
    }

    fn entries(&mut self) -> Vec<(String, String)> {
        self.read(|exchange| exchange.attributes.entries().to_vec())
    }
}
