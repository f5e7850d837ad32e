mod env;

use std::time::Duration;

use indexmap::IndexMap;
use schemars::JsonSchema;
use serde::{Deserialize, Serialize};

use super::{Destination, List, Period, Share, Switch};
pub use env::OtelEnv;

#[derive(Debug, Clone, PartialEq, Deserialize, Serialize, JsonSchema)]
#[serde(default, deny_unknown_fields)]
pub struct Observe {
    /// One line for each exchange, on standard output.
    pub access_log: Switch<AccessLog>,
    /// Sends each exchange's id to the upstream and the client. Off unless given.
    pub request_id: Switch<RequestId>,
    /// Exports spans over OTLP. Off unless given.
    pub tracing: Switch<Tracing>,
    /// Names the gateway in the `Via` header of requests. Off unless given.
    pub via: Switch<Via>,
    /// About OpenTelemetry's variables.
    #[serde(skip)]
    pub env_warnings: Vec<String>,
}

impl Default for Observe {
    fn default() -> Self {
        Self {
            access_log: Switch(Some(AccessLog::default())),
            request_id: Switch(None),
            tracing: Switch(None),
            via: Switch(None),
            env_warnings: Vec::new(),
        }
    }
}

#[derive(Debug, Clone, Default, PartialEq, Deserialize, Serialize, JsonSchema)]
#[serde(default, deny_unknown_fields)]
pub struct AccessLog {
    pub format: LogFormat,
    /// Attributes that filters have set, to be logged by name.
    pub attributes: List<String>,
}

#[derive(Debug, Clone, Copy, Default, PartialEq, Deserialize, Serialize, JsonSchema)]
#[serde(rename_all = "snake_case")]
pub enum LogFormat {
    /// One object on each line.
    #[default]
    Json,
    /// `key=value` pairs, as in logfmt.
    Text,
}

#[derive(Debug, Clone, PartialEq, Deserialize, Serialize, JsonSchema)]
#[serde(default, deny_unknown_fields)]
pub struct RequestId {
    /// The header that carries it. Only a trusted proxy's own value is kept.
    pub header: String,
}

impl Default for RequestId {
    fn default() -> Self {
        Self { header: "x-request-id".to_owned() }
    }
}

#[derive(Debug, Clone, PartialEq, Deserialize, Serialize, JsonSchema)]
#[serde(default, deny_unknown_fields)]
pub struct Via {
    /// A host or a pseudonym, with an optional port.
    pub name: String,
}

impl Default for Via {
    fn default() -> Self {
        Self { name: own_name() }
    }
}

#[derive(Debug, Clone, PartialEq, Deserialize, Serialize, JsonSchema)]
#[serde(deny_unknown_fields)]
#[schemars(extend("required" = []))]
pub struct Tracing {
    /// The collector: a URL, or an upstream's name. Default: `OTEL_EXPORTER_OTLP_ENDPOINT`.
    #[serde(default = "no_endpoint")]
    #[schemars(!default)]
    pub endpoint: Destination,
    #[serde(default)]
    pub protocol: OtlpProtocol,
    /// Sent with each export, such as the collector's credentials.
    #[serde(default)]
    pub headers: IndexMap<String, String>,
    /// Of the traces that start here. One that comes in keeps its caller's choice.
    #[serde(default = "everything")]
    pub sample: Share,
    #[serde(default = "own_name")]
    pub service_name: String,
    /// More attributes of the resource, such as `deployment.environment.name`.
    #[serde(default)]
    pub resource: IndexMap<String, String>,
    /// The longest that a finished span waits for others to share its export.
    #[serde(default = "export_interval")]
    pub interval: Period,
    #[serde(skip)]
    pub env: OtelEnv,
}

impl Tracing {
    /// For one export.
    pub fn timeout(&self) -> Duration {
        self.env.timeout.unwrap_or(Duration::from_secs(10))
    }
}

/// Loading fails unless the environment replaces it.
fn no_endpoint() -> Destination {
    Destination::Upstream(String::new())
}

fn everything() -> Share {
    Share(1.0)
}

fn own_name() -> String {
    "witgate".to_owned()
}

fn export_interval() -> Period {
    Period::secs(2)
}

#[derive(Debug, Clone, Copy, Default, PartialEq, Deserialize, Serialize, JsonSchema)]
#[serde(rename_all = "snake_case")]
pub enum OtlpProtocol {
    /// Protobuf over HTTP, usually on port 4318.
    #[default]
    Http,
    /// Usually on port 4317.
    Grpc,
}
