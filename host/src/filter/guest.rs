//! The host's state for one instance: everything that the guest can reach.

use std::sync::Arc;

use http::HeaderName;
use wasmtime::component::ResourceTable;
use wasmtime_wasi::{WasiCtx, WasiCtxView, WasiView};

use super::{
    contract::{Hook, Problem, log::Level},
    memory::{Allowance, Meter},
    output::{Console, Log},
    schedule::CpuBudget,
    undo::Undo,
};
use crate::exchange::{Body, Exchange, SharedExchange, Side};

/// Streams, timers and the like that a guest may hold through WASI.
const MAX_WASI_RESOURCES: usize = 1024;
const MAX_RANDOM_BYTES: u64 = 64 << 10;

/// What a plugin may do. All its instances share it.
pub struct Grants {
    pub log: Arc<Log>,
    pub memory: Arc<Allowance>,
    pub upstreams: Vec<Arc<str>>,
    pub max_header_size: usize,
    pub max_body_buffer: crate::config::Size,
}

pub struct Guest {
    pub grants: Arc<Grants>,
    pub task: Task,
    pub memory: Meter,
    pub cpu: CpuBudget,
    /// The message that the guest's panic handler left before it trapped.
    pub panic: Option<String>,
    wasi: WasiCtx,
    resources: ResourceTable,
}

/// What the instance has been borrowed for.
pub enum Task {
    None,
    Configure { reserved_headers: Vec<HeaderName> },
    Hook(Call),
}

pub struct Call {
    pub hook: Hook,
    pub exchange: SharedExchange,
    pub undo: Option<Box<Undo>>,
}

impl Guest {
    pub fn new(grants: Arc<Grants>) -> Self {
        let wasi = WasiCtx::builder()
            .stdout(Console::new(grants.log.clone(), Level::Info))
            .stderr(Console::new(grants.log.clone(), Level::Warn))
            .allow_tcp(false)
            .allow_udp(false)
            .allow_ip_name_lookup(false)
            .max_random_size(MAX_RANDOM_BYTES)
            .build();
        let mut resources = ResourceTable::new();
        resources.set_max_capacity(MAX_WASI_RESOURCES);
        let memory = Meter::new(grants.memory.clone());
        Self {
            grants,
            task: Task::None,
            memory,
            cpu: CpuBudget::default(),
            panic: None,
            wasi,
            resources,
        }
    }

    /// Looks at the exchange. Outside a hook there is nothing to find.
    pub fn read<T: Default>(&self, look: impl FnOnce(&mut Exchange) -> T) -> T {
        match &self.task {
            Task::Hook(call) => look(&mut call.exchange.lock()),
            _ => T::default(),
        }
    }

    /// Changes the exchange, if the running hook may change that side of it.
    pub fn edit<T>(
        &mut self,
        side: Side,
        change: impl FnOnce(&mut Edit) -> Result<T, Problem>,
    ) -> Result<T, Problem> {
        let Task::Hook(Call { hook, exchange, undo }) = &mut self.task else {
            return Err(Problem::wrong_phase("there is no exchange outside a hook"));
        };
        if side == Side::Request && !matches!(hook, Hook::Pre | Hook::Route) {
            return Err(Problem::wrong_phase(format_args!(
                "the request cannot be changed in `{}`",
                hook.name()
            )));
        }
        change(&mut Edit {
            exchange: &mut exchange.lock(),
            grants: &self.grants,
            undo: undo.as_deref_mut(),
        })
    }
}

pub struct Edit<'a> {
    pub exchange: &'a mut Exchange,
    pub grants: &'a Grants,
    undo: Option<&'a mut Undo>,
}

impl Edit<'_> {
    pub fn swap_body(&mut self, side: Side, body: Body) {
        let place = match side {
            Side::Request => &mut self.exchange.request_body,
            Side::Response => &mut self.exchange.response_body,
        };
        let displaced = std::mem::replace(place, body);
        if let Some(undo) = &mut self.undo {
            undo.keep(side, displaced);
        }
    }
}

impl Grants {
    pub fn upstream(&self, name: &str) -> Result<&Arc<str>, Problem> {
        self.upstreams.iter().find(|granted| ***granted == *name).ok_or_else(|| {
            let plugin = &self.log.plugin;
            Problem::denied(format_args!(
                "the upstream `{name}` is not in plugins.{plugin}.allow_upstreams"
            ))
        })
    }
}

impl WasiView for Guest {
    fn ctx(&mut self) -> WasiCtxView<'_> {
        WasiCtxView { ctx: &mut self.wasi, table: &mut self.resources }
    }
}
