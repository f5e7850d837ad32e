//! The host's state for one instance: everything that the guest can reach.

use std::{sync::Arc, time::Duration};

use wasmtime::component::ResourceTable;
use wasmtime_wasi::{WasiCtx, WasiCtxView, WasiView};

use super::{
    contract::{Hook, Problem, log::Level},
    declaration::Declaration,
    imports::Names,
    memory::{Allowance, Meter, OutOfMemory},
    output::{Console, Log},
    program::Program,
    record::{Change, Read, Recorder},
    schedule::{CpuBudget, Signals},
    transform::Pipe,
    undo::Undo,
};
use crate::{
    config::Size,
    exchange::{Body, Exchange, Failure, SharedExchange, Side},
    observe::custom::Custom,
    store::{
        Space,
        locks::{Held, Locks},
    },
    upstream::Upstream,
};

/// Streams, timers and the like that a guest may hold through WASI.
const MAX_WASI_RESOURCES: usize = 1024;
pub const MAX_RANDOM_BYTES: u32 = 64 << 10;

/// What a plugin may do. All its instances share it.
pub struct Grants {
    pub log: Arc<Log>,
    pub memory: Arc<Allowance>,
    pub upstreams: Vec<(Arc<str>, Arc<Upstream>)>,
    pub store: Space,
    pub locks: Locks,
    pub metrics: Arc<Custom>,
    pub max_header_size: usize,
    pub max_body_buffer: Size,
}

pub struct Guest {
    pub grants: Arc<Grants>,
    pub task: Task,
    pub memory: Meter,
    pub cpu: CpuBudget,
    /// The message that the guest's panic handler left before it trapped.
    pub panic: Option<String>,
    pub names: Names,
    wasi: WasiCtx,
    resources: ResourceTable,
}

/// What the instance has been borrowed for.
pub enum Task {
    None,
    Configure(Box<Declaration>),
    /// A connection's event, which has no exchange.
    Event,
    Hook(Call),
}

pub struct Call {
    pub hook: Hook,
    /// The number of the filter's settings.
    pub filter: u32,
    pub exchange: SharedExchange,
    pub undo: Option<Box<Undo>>,
    /// Dropped with the call, which is what releases them however the hook ends.
    pub locks: Vec<Held>,
    pub outbound_calls: u32,
    /// Why a body failed this hook.
    pub body_failure: Option<Failure>,
    /// The body that the hook has asked to transform.
    pub transform: Option<Side>,
    /// The body that the hook is transforming.
    pub pipe: Option<Box<Pipe>>,
    /// For how long the hook has asked to be remembered. Without a limit, `Duration::MAX`.
    pub remember_for: Option<Duration>,
    pub recorder: Option<Box<Recorder>>,
}

impl Call {
    pub fn new(hook: Hook, filter: u32, exchange: SharedExchange) -> Self {
        Self {
            hook,
            filter,
            exchange,
            undo: None,
            locks: Vec::new(),
            outbound_calls: 0,
            body_failure: None,
            transform: None,
            pipe: None,
            remember_for: None,
            recorder: None,
        }
    }
}

impl Task {
    pub fn call(&mut self) -> Result<&mut Call, Problem> {
        match self {
            Self::Hook(call) => Ok(call),
            _ => Err(Problem::wrong_phase("there is no exchange here")),
        }
    }

    /// Tells the recorder, if the running hook has one.
    pub fn record(&mut self, note: impl FnOnce(&mut Recorder)) {
        if let Self::Hook(Call { recorder: Some(recorder), .. }) = self {
            note(recorder);
        }
    }

    /// The running hook, if it may change that message.
    pub fn editing(&mut self, side: Side) -> Result<&mut Call, Problem> {
        let call = self.call()?;
        match (call.hook, side) {
            (Hook::Pre | Hook::Route, _) | (Hook::Error | Hook::Post, Side::Response) => Ok(call),
            (hook, _) => Err(Problem::wrong_phase(format_args!(
                "the {} cannot be changed in `{}`",
                side.pick("request", "response"),
                hook.name()
            ))),
        }
    }
}

impl Guest {
    pub fn new(program: &Program, signals: Arc<Signals>) -> Result<Self, OutOfMemory> {
        let grants = program.grants.clone();
        let wasi = WasiCtx::builder()
            .stdout(Console::new(grants.log.clone(), Level::Info, signals.clone()))
            .stderr(Console::new(grants.log.clone(), Level::Warn, signals.clone()))
            .allow_tcp(false)
            .allow_udp(false)
            .allow_ip_name_lookup(false)
            .max_random_size(MAX_RANDOM_BYTES.into())
            .build();
        let mut resources = ResourceTable::new();
        resources.set_max_capacity(MAX_WASI_RESOURCES);
        let memory = Meter::new(grants.memory.clone(), program.memories)?;
        Ok(Self {
            grants,
            task: Task::None,
            memory,
            cpu: CpuBudget::new(signals),
            panic: None,
            names: Names::default(),
            wasi,
            resources,
        })
    }

    /// Looks at the exchange, and records that as `read`.
    pub fn ask<T: Default>(&mut self, read: Read, look: impl FnOnce(&mut Exchange) -> T) -> T {
        self.note_read(|| Some(read));
        self.read(look)
    }

    /// The read is made up only for a hook that is being recorded.
    pub fn note_read(&mut self, read: impl FnOnce() -> Option<Read>) {
        if let Task::Hook(Call { recorder: Some(recorder), exchange, .. }) = &mut self.task
            && let Some(read) = read()
        {
            recorder.note_read(read, &exchange.lock());
        }
    }

    pub fn is_recording(&self) -> bool {
        matches!(self.task, Task::Hook(Call { recorder: Some(_), .. }))
    }

    /// Looks at the exchange, off the record. Outside a hook there is nothing to find.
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
        self.task.editing(side)?;
        self.edit_in_any_hook(change)
    }

    pub fn edit_in_any_hook<T>(
        &mut self,
        change: impl FnOnce(&mut Edit) -> Result<T, Problem>,
    ) -> Result<T, Problem> {
        let Call { exchange, undo, recorder, .. } = self.task.call()?;
        change(&mut Edit {
            exchange: &mut exchange.lock(),
            grants: &self.grants,
            undo: undo.as_deref_mut(),
            recorder: recorder.as_deref_mut(),
        })
    }
}

pub struct Edit<'a> {
    pub exchange: &'a mut Exchange,
    pub grants: &'a Grants,
    undo: Option<&'a mut Undo>,
    recorder: Option<&'a mut Recorder>,
}

impl<'a> Edit<'a> {
    /// For changes that no hook makes, and that are never taken back.
    pub fn new(exchange: &'a mut Exchange, grants: &'a Grants) -> Self {
        Self { exchange, grants, undo: None, recorder: None }
    }

    pub fn make(&mut self, change: Change) -> Result<(), Problem> {
        if let Some(recorder) = &mut self.recorder {
            recorder.note_change(&change);
        }
        let checked = change.check_size(self.exchange, self.grants.max_header_size);
        let outcome = checked.and_then(|()| change.apply(self));
        // The refusal depends on what the hook has not read.
        if let (Err(_), Some(recorder)) = (&outcome, &mut self.recorder) {
            recorder.give_up();
        }
        outcome
    }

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
    pub fn upstream(&self, name: &str) -> Result<&(Arc<str>, Arc<Upstream>), Problem> {
        self.upstreams.iter().find(|(granted, _)| **granted == *name).ok_or_else(|| {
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
