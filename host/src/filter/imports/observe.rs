use std::fmt::Write;

use crate::filter::{
    contract::{Problem, log, metrics},
    guest::Guest,
    output::{MAX_LINE, one_line},
    record::Recorder,
};
use crate::observe::custom::{Refusal, Sample};

impl log::Host for Guest {
    fn write(&mut self, level: log::Level, mut message: String, fields: Vec<(String, String)>) {
        self.task.record(Recorder::give_up);
        if fields.iter().any(|(name, value)| name == "panic" && value == "true") {
            self.panic = Some(one_line(&message));
            return;
        }
        let route = self.read(|exchange| exchange.route.clone());
        self.grants.log.write(level, route.as_deref(), || {
            for (name, value) in fields {
                if message.len() < MAX_LINE {
                    let _ = write!(message, " {name}={value:?}");
                }
            }
            message
        });
    }
}

impl metrics::Host for Guest {
    fn count(&mut self, name: String, labels: metrics::Labels, amount: u64) -> Result<(), Problem> {
        self.measure(name, labels, Sample::Count(amount))
    }

    fn set_gauge(
        &mut self,
        name: String,
        labels: metrics::Labels,
        value: f64,
    ) -> Result<(), Problem> {
        self.measure(name, labels, Sample::SetGauge(value))
    }

    fn adjust_gauge(
        &mut self,
        name: String,
        labels: metrics::Labels,
        change: f64,
    ) -> Result<(), Problem> {
        self.measure(name, labels, Sample::AdjustGauge(change))
    }

    fn observe(
        &mut self,
        name: String,
        labels: metrics::Labels,
        value: f64,
        bounds: Vec<f64>,
    ) -> Result<(), Problem> {
        self.measure(name, labels, Sample::Observe { value, bounds })
    }
}

impl Guest {
    fn measure(
        &mut self,
        name: String,
        labels: metrics::Labels,
        sample: Sample,
    ) -> Result<(), Problem> {
        self.task.record(Recorder::give_up);
        Ok(self.grants.metrics.record(name, labels, sample)?)
    }
}

impl From<Refusal> for Problem {
    fn from(refusal: Refusal) -> Self {
        match refusal {
            Refusal::Invalid(message) => Self::invalid(message),
            Refusal::Limit(message) => Self::limit(message),
        }
    }
}
