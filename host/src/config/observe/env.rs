//! OpenTelemetry's environment variables. They fill in what `observe.tracing` leaves out.
//!
//! As its specification says, an empty variable is unset, and an invalid one is ignored with a
//! warning. The exporter's library reads those for headers and compression by itself.

use std::{path::PathBuf, time::Duration};

use indexmap::IndexMap;
use percent_encoding::percent_decode_str;

use super::{Observe, OtlpProtocol, Tracing};
use crate::config::{Destination, Origin, Period, ServerUrl, Share, UpstreamTls, secrets::Env};

/// The queue's room is taken at once.
const MAX_SPANS: usize = 1 << 20;

/// What only the environment can set.
#[derive(Debug, Clone, Default, PartialEq)]
pub struct OtelEnv {
    /// `sample` also decides for requests that bring their caller's choice.
    pub overrules_caller: bool,
    /// In place of `/v1/traces`.
    pub path: Option<String>,
    pub timeout: Option<Duration>,
    pub max_queued: Option<usize>,
    pub max_batch: Option<usize>,
    /// For a collector that is given by its URL.
    pub tls: UpstreamTls,
}

impl Observe {
    /// `origin` is that of `observe`.
    pub(in crate::config) fn fill_from(&mut self, env: Env, origin: &Origin) {
        let Some(tracing) = &mut self.tracing.0 else { return };
        let mut variables = Variables { env, warnings: Vec::new() };
        if variables.switch_off() {
            self.tracing.0 = None;
        } else {
            let origin = origin.key("tracing");
            let lacks = |key: &str| origin.key(key).node().is_none();
            variables.exporter(tracing, &lacks);
            variables.batching(tracing, &lacks);
            variables.resource(tracing, &lacks);
            if lacks("sample") {
                variables.sampler(tracing);
            }
            variables.only("OTEL_PROPAGATORS", "tracecontext");
        }
        self.env_warnings = variables.warnings;
    }
}

struct Variables<'a> {
    env: Env<'a>,
    warnings: Vec<String>,
}

type Lacks<'a> = &'a dyn Fn(&str) -> bool;

impl Variables<'_> {
    fn text(&self, name: &str) -> Option<String> {
        let text = (self.env)(name)?.to_string_lossy().trim().to_owned();
        (!text.is_empty()).then_some(text)
    }

    fn read<T>(&mut self, name: &str, rule: &str, parse: impl Fn(&str) -> Option<T>) -> Option<T> {
        let parsed = parse(&self.text(name)?);
        if parsed.is_none() {
            self.warnings.push(format!("{name} is ignored: it must be {rule}"));
        }
        parsed
    }

    fn choice<T: Copy>(&mut self, name: &str, choices: &[(&str, T)]) -> Option<T> {
        let names: Vec<_> = choices.iter().map(|(name, _)| *name).collect();
        self.read(name, &format!("one of {}", names.join(", ")), |text| {
            choices.iter().find(|(name, _)| name.eq_ignore_ascii_case(text)).map(|(_, it)| *it)
        })
    }

    fn flag(&mut self, name: &str) -> bool {
        self.choice(name, &[("true", true), ("false", false)]).unwrap_or(false)
    }

    fn millis(&mut self, name: &str) -> Option<Duration> {
        self.read(name, "a number of milliseconds above 0", |text| {
            text.parse::<u32>().ok().filter(|it| *it > 0).map(|it| Duration::from_millis(it.into()))
        })
    }

    /// For a list of which the gateway has just one item.
    fn only(&mut self, name: &str, supported: &str) {
        let has = |text: &str| text.split(',').any(|it| it.trim().eq_ignore_ascii_case(supported));
        self.read(name, &format!("a list with {supported}"), |text| has(text).then_some(()));
    }

    /// The variable for traces comes before the one for all signals.
    fn otlp(&self, setting: &str) -> String {
        let own = format!("OTEL_EXPORTER_OTLP_TRACES_{setting}");
        if self.text(&own).is_some() { own } else { format!("OTEL_EXPORTER_OTLP_{setting}") }
    }

    fn switch_off(&mut self) -> bool {
        const EXPORTER: &str = "OTEL_TRACES_EXPORTER";
        if self.text(EXPORTER).is_some_and(|text| text.eq_ignore_ascii_case("none")) {
            return true;
        }
        self.only(EXPORTER, "otlp");
        self.flag("OTEL_SDK_DISABLED")
    }

    fn exporter(&mut self, tracing: &mut Tracing, lacks: Lacks) {
        if lacks("protocol") {
            let choices = [("http/protobuf", OtlpProtocol::Http), ("grpc", OtlpProtocol::Grpc)];
            // An endpoint in the file has its protocol there too: the ports differ.
            let chosen = lacks("endpoint").then(|| self.choice(&self.otlp("PROTOCOL"), &choices));
            tracing.protocol = chosen.flatten().unwrap_or_default();
        }
        if lacks("endpoint") {
            self.endpoint(tracing);
        }
        tracing.env.timeout = self.millis(&self.otlp("TIMEOUT"));
        let file = |setting| self.text(&self.otlp(setting)).map(PathBuf::from);
        let tls = &mut tracing.env.tls;
        tls.ca = file("CERTIFICATE");
        match (file("CLIENT_CERTIFICATE"), file("CLIENT_KEY")) {
            (cert, key) if cert.is_some() == key.is_some() => (tls.cert, tls.key) = (cert, key),
            _ => self.warnings.push(
                "OTEL_EXPORTER_OTLP_CLIENT_CERTIFICATE and _CLIENT_KEY are ignored unless both are set"
                    .to_owned(),
            ),
        }
    }

    fn endpoint(&mut self, tracing: &mut Tracing) {
        let (name, is_grpc) = (self.otlp("ENDPOINT"), tracing.protocol == OtlpProtocol::Grpc);
        let scheme = if self.flag(&self.otlp("INSECURE")) { "http" } else { "https" };
        let url = self.read(&name, "a URL with no credentials or query", |text| {
            let is_bare = is_grpc && !text.contains("://");
            let url = if is_bare { format!("{scheme}://{text}") } else { text.to_owned() };
            url.parse::<ServerUrl>().ok()
        });
        let Some(mut url) = url else { return };
        let path = std::mem::take(&mut url.prefix);
        tracing.env.path = match name.contains("_TRACES_") {
            false => Some(path + "/v1/traces"),
            true if path.is_empty() || self.text(&name).is_some_and(|it| it.ends_with('/')) => {
                Some(path + "/")
            }
            true => Some(path),
        };
        tracing.endpoint = Destination::Url(url);
    }

    fn batching(&mut self, tracing: &mut Tracing, lacks: Lacks) {
        if lacks("interval") {
            let delay = self.millis("OTEL_BSP_SCHEDULE_DELAY");
            tracing.interval = delay.map_or(tracing.interval, Period);
        }
        let rule = format!("a number from 1 to {MAX_SPANS}");
        let count = |text: &str| text.parse().ok().filter(|it| (1..=MAX_SPANS).contains(it));
        tracing.env.max_queued = self.read("OTEL_BSP_MAX_QUEUE_SIZE", &rule, count);
        tracing.env.max_batch = self.read("OTEL_BSP_MAX_EXPORT_BATCH_SIZE", &rule, count);
    }

    fn resource(&mut self, tracing: &mut Tracing, lacks: Lacks) {
        let decode = |text: &str| Some(percent_decode_str(text.trim()).decode_utf8().ok()?.into());
        let pair = |pair: &str| {
            let (key, value) = pair.split_once('=').filter(|(key, _)| !key.trim().is_empty())?;
            Some((decode(key)?, decode(value)?))
        };
        let given = self.read("OTEL_RESOURCE_ATTRIBUTES", "a list of KEY=VALUE", |text| {
            text.split(',').filter(|it| !it.trim().is_empty()).map(pair).collect()
        });
        let mut attributes: IndexMap<String, String> = given.unwrap_or_default();
        let name = self.text("OTEL_SERVICE_NAME").or(attributes.shift_remove("service.name"));
        if let Some(name) = name.filter(|_| lacks("service_name")) {
            tracing.service_name = name;
        }
        attributes.append(&mut tracing.resource);
        tracing.resource = attributes;
    }

    fn sampler(&mut self, tracing: &mut Tracing) {
        let samplers = [
            ("always_on", (true, Some(1.0))),
            ("always_off", (true, Some(0.0))),
            ("traceidratio", (true, None)),
            ("parentbased_always_on", (false, Some(1.0))),
            ("parentbased_always_off", (false, Some(0.0))),
            ("parentbased_traceidratio", (false, None)),
        ];
        let Some((overrules_caller, fixed)) = self.choice("OTEL_TRACES_SAMPLER", &samplers) else {
            return;
        };
        let ratio = |text: &str| text.parse().ok().filter(|it| (0.0..=1.0).contains(it));
        let share = fixed.or_else(|| self.read("OTEL_TRACES_SAMPLER_ARG", "from 0 to 1", ratio));
        tracing.sample = Share(share.unwrap_or(1.0));
        tracing.env.overrules_caller = overrules_caller;
    }
}
