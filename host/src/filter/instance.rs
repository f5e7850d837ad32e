//! One instance of a plugin, and the calls into it.

use std::{
    sync::{Arc, atomic::AtomicBool},
    time::Duration,
};

use http::HeaderName;
use wasmtime::{
    Store,
    component::{
        self, ComponentExportIndex, ComponentNamedList, InstancePre, Lift, Lower, TypedFunc,
    },
    error::Context,
};

use super::{
    contract::{HOOKS, Hook, Phases},
    guest::{Grants, Guest, Task},
    schedule::{CpuBudget, Scheduler},
};

/// Starting an interpreter or compiling patterns may take longer than a hook, and is rare.
const MIN_SETUP_CPU_TIME: Duration = Duration::from_secs(2);
/// Beyond a body, what one call may hand to the host.
const CALL_ARGUMENT_SLACK: usize = 1 << 20;

type HookFunc = TypedFunc<(u32,), (Result<(), String>,)>;
type ConfigureFunc = TypedFunc<(u32, String), (Result<Phases, String>,)>;

/// A plugin's code, with the means to run it.
pub struct Program {
    pub code: InstancePre<Guest>,
    pub grants: Arc<Grants>,
    pub scheduler: Scheduler,
    pub cpu_time: Duration,
}

/// What a filter says about itself, given its settings.
pub struct Declaration {
    pub phases: Phases,
    pub reserved_headers: Vec<HeaderName>,
}

pub struct Instance {
    store: Store<Guest>,
    preempted: Arc<AtomicBool>,
    configure: ConfigureFunc,
    /// In the order of `Hook::ALL`.
    hooks: Vec<HookFunc>,
    /// By filter number.
    configured: Vec<bool>,
    initial_memory: usize,
    /// Rounds of tidying since it was last used.
    pub idle_rounds: u32,
}

impl Instance {
    pub async fn new(program: &Program) -> wasmtime::Result<Box<Self>> {
        let hooks = program.code.component().get_export_index(None, HOOKS);
        let hooks = hooks.with_context(|| format!("it does not export `{HOOKS}`"))?;
        let mut store = Store::new(program.code.engine(), Guest::new(program.grants.clone()));
        let preempted = Arc::new(AtomicBool::new(false));
        let flag = preempted.clone();
        store.limiter(|guest| &mut guest.memory);
        store.epoch_deadline_callback(move |mut store| store.data_mut().cpu.on_tick(&flag));
        store.set_hostcall_fuel(
            program
                .grants
                .max_body_buffer
                .bytes()
                .saturating_mul(2)
                .saturating_add(CALL_ARGUMENT_SLACK),
        );
        start_clock(&mut store, program.cpu_time.max(MIN_SETUP_CPU_TIME));
        let instance =
            program.scheduler.run(program.code.instantiate_async(&mut store), &preempted).await?;
        let mut hook = |hook: &Hook| export(&mut store, &instance, &hooks, hook.name());
        Ok(Box::new(Self {
            hooks: Hook::ALL.iter().map(&mut hook).collect::<Result<_, _>>()?,
            configure: export(&mut store, &instance, &hooks, "configure")?,
            initial_memory: store.data().memory.used,
            store,
            preempted,
            configured: Vec::new(),
            idle_rounds: 0,
        }))
    }

    pub fn guest(&mut self) -> &mut Guest {
        self.store.data_mut()
    }

    pub fn knows(&self, filter: u32) -> bool {
        self.configured.get(filter as usize).is_some_and(|known| *known)
    }

    /// The outer error is a trap, and the inner one the plugin's verdict on the settings.
    pub async fn configure(
        &mut self,
        program: &Program,
        filter: u32,
        settings: &str,
    ) -> wasmtime::Result<Result<Declaration, String>> {
        self.guest().task = Task::Configure { reserved_headers: Vec::new() };
        start_clock(&mut self.store, program.cpu_time.max(MIN_SETUP_CPU_TIME));
        let call = self.configure.call_async(&mut self.store, (filter, settings.to_owned()));
        let (verdict,) = program.scheduler.run(call, &self.preempted).await?;
        let reserved_headers = match std::mem::replace(&mut self.guest().task, Task::None) {
            Task::Configure { reserved_headers } => reserved_headers,
            _ => Vec::new(),
        };
        let index = filter as usize;
        self.configured.resize(self.configured.len().max(index + 1), false);
        self.configured[index] = verdict.is_ok();
        Ok(verdict.map(|phases| Declaration { phases, reserved_headers }))
    }

    /// The outer error is a trap, and the inner one the hook's own.
    pub async fn call(
        &mut self,
        program: &Program,
        hook: Hook,
        filter: u32,
    ) -> wasmtime::Result<Result<(), String>> {
        self.idle_rounds = 0;
        start_clock(&mut self.store, program.cpu_time);
        let call = self.hooks[hook as usize].call_async(&mut self.store, (filter,));
        Ok(program.scheduler.run(call, &self.preempted).await?.0)
    }

    /// Memory is never given back, so an instance that has used half its room is replaced
    /// before a slow leak can fail a request.
    pub fn is_worn(&self) -> bool {
        let guest = self.store.data();
        guest.memory.used > self.initial_memory.midpoint(guest.grants.memory.each.bytes())
    }
}

fn start_clock(store: &mut Store<Guest>, cpu_time: Duration) {
    store.data_mut().cpu = CpuBudget::new(cpu_time);
    store.set_epoch_deadline(1);
}

fn export<Params, Results>(
    store: &mut Store<Guest>,
    instance: &component::Instance,
    interface: &ComponentExportIndex,
    name: &str,
) -> wasmtime::Result<TypedFunc<Params, Results>>
where
    Params: ComponentNamedList + Lower,
    Results: ComponentNamedList + Lift,
{
    let index = instance.get_export_index(&mut *store, Some(interface), name);
    let index = index.with_context(|| format!("it does not export the function `{name}`"))?;
    instance
        .get_typed_func(store, index)
        .with_context(|| format!("its export `{name}` has the wrong type"))
}
