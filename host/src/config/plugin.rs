use std::{
    num::{NonZeroU64, NonZeroUsize},
    path::PathBuf,
};

use schemars::JsonSchema;
use serde::{Deserialize, Serialize};

use super::{List, Match, Origin, Period, Size, schema::filled};

/// A component and its sandbox. An entry with no `path` tunes the bundled plugin of its name.
#[derive(Debug, Clone, PartialEq, Deserialize, Serialize, JsonSchema)]
#[serde(default, deny_unknown_fields)]
pub struct Plugin {
    /// The `.wasm` file, relative to the file that names it.
    pub path: Option<PathBuf>,
    /// The file's SHA-256, in hex. Any other file is refused.
    #[schemars(pattern("^[0-9a-fA-F]{64}$"), transform = filled)]
    pub sha256: Option<String>,
    /// How long one hook may compute. Waiting does not count. Default: 50ms.
    pub cpu_time: Option<Period>,
    /// How long one hook may take, waiting included.
    pub timeout: Period,
    /// The memory of one instance.
    pub memory: Size,
    /// The memory of all instances together. Default: 32 times `memory`.
    pub total_memory: Option<Size>,
    /// Instances in the whole process. A hook that waits keeps its instance.
    pub max_instances: NonZeroUsize,
    /// How long a request waits for an instance before it gets 503.
    pub acquire_timeout: Period,
    /// The largest body that the plugin may hold whole.
    pub max_body_buffer: Size,
    /// The room for the plugin's keys and values in the store.
    pub max_store_size: Size,
    /// Whether exchanges may share an instance, and so its memory.
    pub isolation: Isolation,
    /// Hooks that an instance runs before it is replaced.
    pub max_uses: NonZeroU64,
    /// Whether a hook that asks for it may be repeated without running it.
    pub remember: bool,
    /// What becomes of an exchange when a hook fails.
    pub on_failure: OnFailure,
    /// The upstreams that the plugin may choose or call. Default: none.
    pub allow_upstreams: List<String>,
    /// For `plugin test`: every hook runs, and is held against what would have been remembered.
    #[serde(skip)]
    pub audits_remembering: bool,
    #[serde(skip)]
    pub origin: Origin,
}

impl Default for Plugin {
    fn default() -> Self {
        Self {
            path: None,
            sha256: None,
            cpu_time: None,
            timeout: Period::secs(30),
            memory: Size::mib(64),
            total_memory: None,
            max_instances: NonZeroUsize::new(2048).unwrap_or(NonZeroUsize::MIN),
            acquire_timeout: Period::secs(5),
            max_body_buffer: Size::mib(4),
            max_store_size: Size::mib(64),
            isolation: Isolation::Shared,
            max_uses: NonZeroU64::new(100_000).unwrap_or(NonZeroU64::MIN),
            remember: true,
            on_failure: OnFailure::Reject,
            allow_upstreams: List::default(),
            audits_remembering: false,
            origin: Origin::default(),
        }
    }
}

/// Whether exchanges may share an instance, and so its memory.
#[derive(Debug, Clone, Copy, PartialEq, Eq, Hash, Deserialize, Serialize, JsonSchema)]
#[serde(rename_all = "snake_case")]
pub enum Isolation {
    /// An instance serves one exchange after another.
    Shared,
    /// Every hook gets a fresh instance.
    Request,
}

/// What becomes of an exchange when a hook traps, passes a limit or returns an error.
#[derive(Debug, Clone, Copy, PartialEq, Deserialize, Serialize, JsonSchema)]
#[serde(rename_all = "snake_case")]
pub enum OnFailure {
    /// The exchange fails.
    Reject,
    /// The hook's edits are undone and the exchange goes on without the filter.
    Skip,
}

/// A plugin with settings: `- NAME: SETTINGS` with an optional `when`, or just `- NAME`.
#[derive(Debug, Clone)]
pub struct Filter {
    pub plugin: String,
    /// `{}` when none are given.
    pub settings: serde_json::Value,
    /// Runs the filter only for requests that fit.
    pub when: Option<Match>,
    /// The list item.
    pub origin: Origin,
    pub settings_origin: Origin,
}
