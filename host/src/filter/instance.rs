//! One instance of a plugin, and the calls into it.

use std::{
    sync::{Arc, atomic::Ordering::Relaxed},
    time::Duration,
};

use wasmtime::{
    Store,
    component::{self, ComponentExportIndex, ComponentNamedList, Lift, Lower, TypedFunc},
    error::Context,
};

use super::{
    contract::{CONNECTION_HOOKS, ConnectionEvent, HOOKS, Hook, Phases, types},
    declaration::Declaration,
    fault::{Cause, Fault},
    guest::{Call, Guest, Task},
    program::Program,
    record::Recorder,
    remember::Askers,
    schedule::Signals,
    successor::Succession,
};

/// Starting an interpreter or compiling patterns may take longer than a hook, and is rare.
const MIN_SETUP_CPU_TIME: Duration = Duration::from_secs(2);
/// Beyond a body, what one call may hand to the host.
const CALL_ARGUMENT_SLACK: usize = 1 << 20;

type Verdict<T = ()> = (Result<T, String>,);

/// One set of settings. Filters with equal settings share it, and so are parsed once.
pub struct Settings {
    pub number: u32,
    pub json: String,
    /// The names that its route captures.
    pub captures: Arc<[String]>,
    pub askers: Askers,
}

pub struct Instance {
    store: Store<Guest>,
    signals: Arc<Signals>,
    exports: Exports,
    /// By the settings' number.
    configured: Vec<bool>,
    /// What it took to start.
    bare_memory: usize,
    /// What it took to start, and to hold its settings.
    initial_memory: usize,
    uses_left: u64,
    /// Stays set if the call traps or is abandoned.
    in_call: bool,
    /// Rounds of tidying since it was last used.
    pub idle_rounds: u32,
    pub succession: Succession,
}

struct Exports {
    configure: TypedFunc<(u32, String), Verdict<Phases>>,
    pre: TypedFunc<(u32,), Verdict>,
    route: TypedFunc<(u32,), Verdict>,
    error: TypedFunc<(u32,), Verdict>,
    post: TypedFunc<(u32,), Verdict>,
    transform: TypedFunc<(u32, types::Side), Verdict>,
    end: TypedFunc<(u32,), Verdict>,
    on_connection: Option<TypedFunc<(u32, ConnectionEvent), Verdict>>,
}

impl Instance {
    pub async fn new(program: &Program) -> wasmtime::Result<Box<Self>> {
        let hooks = program.code.component().get_export_index(None, HOOKS);
        let hooks = hooks.with_context(|| format!("it does not export `{HOOKS}`"))?;
        let signals = Arc::<Signals>::default();
        signals.in_setup.store(true, Relaxed);
        let mut store = Store::new(program.code.engine(), Guest::new(program, signals.clone())?);
        store.limiter(|guest| &mut guest.memory);
        store.epoch_deadline_callback(|mut store| store.data_mut().cpu.on_tick());
        let body = program.grants.max_body_buffer.bytes();
        store.set_hostcall_fuel(body.saturating_mul(2).saturating_add(CALL_ARGUMENT_SLACK));
        start_clock(&mut store, program.cpu_time.max(MIN_SETUP_CPU_TIME));
        let instance =
            program.scheduler.run(program.code.instantiate_async(&mut store), &signals).await?;
        let mut finder = Finder { store: &mut store, instance, interface: hooks };
        let exports = Exports {
            configure: finder.find("configure")?,
            pre: finder.find("pre")?,
            route: finder.find("route")?,
            error: finder.find("error")?,
            post: finder.find("post")?,
            transform: finder.find("transform")?,
            end: finder.find("end")?,
            on_connection: match program.code.component().get_export_index(None, CONNECTION_HOOKS) {
                Some(interface) => Some(Finder { interface, ..finder }.find("on-connection")?),
                None => None,
            },
        };
        Ok(Box::new(Self {
            bare_memory: store.data().memory.used,
            initial_memory: store.data().memory.used,
            store,
            signals,
            exports,
            configured: Vec::new(),
            uses_left: program.max_uses,
            in_call: false,
            idle_rounds: 0,
            succession: Succession::default(),
        }))
    }

    pub fn knows(&self, settings: &Settings) -> bool {
        self.configured.get(settings.number as usize).is_some_and(|known| *known)
    }

    /// Settings that fit in half the spare memory then load, however many others there are.
    pub fn takes_more_settings(&self) -> bool {
        let guest = self.store.data();
        guest.memory.used <= self.bare_memory.midpoint(guest.grants.memory.each.bytes())
    }

    pub async fn configure(
        &mut self,
        program: &Program,
        settings: &Arc<Settings>,
    ) -> Result<Declaration, Fault> {
        let memory_before = self.store.data().memory.used;
        let blank = Box::new(Declaration::new(settings.captures.clone()));
        self.enter(Task::Configure(blank), program.cpu_time.max(MIN_SETUP_CPU_TIME));
        let call = self
            .exports
            .configure
            .call_async(&mut self.store, (settings.number, settings.json.clone()));
        let outcome = program.scheduler.run(call, &self.signals).await;
        let (verdict, task) = self.leave(outcome);
        let phases = verdict?;
        let index = settings.number as usize;
        self.configured.resize(self.configured.len().max(index + 1), false);
        self.configured[index] = true;
        // Otherwise settings that fill half the memory would be parsed for every request.
        self.initial_memory += self.store.data().memory.used - memory_before;
        self.succession.note(program, settings);
        let Task::Configure(declared) = task else {
            return Err(Fault::new(Cause::Trap, "its declarations were lost"));
        };
        if !declared.watched.is_empty() && self.exports.on_connection.is_none() {
            let message =
                format!("it watches an upstream, and does not export `{CONNECTION_HOOKS}`");
            return Err(Fault::new(Cause::Error, &message));
        }
        Ok(Declaration { phases, ..*declared })
    }

    pub async fn tell(
        &mut self,
        program: &Program,
        filter: u32,
        event: ConnectionEvent,
    ) -> Result<(), Fault> {
        let Some(function) = self.exports.on_connection else { return Ok(()) };
        self.enter_hook(Task::Event, program);
        let call = function.call_async(&mut self.store, (filter, event));
        let outcome = program.scheduler.run(call, &self.signals).await;
        self.leave(outcome).0
    }

    /// Runs a hook, and hands the call back with what the hook has left in it.
    pub async fn call(
        &mut self,
        program: &Program,
        call: Call,
    ) -> (Result<(), Fault>, Option<Call>) {
        let Call { hook, filter, .. } = call;
        self.signals.has_printed.store(false, Relaxed);
        self.enter_hook(Task::Hook(call), program);
        let Self { store, exports, signals, .. } = self;
        let outcome = match hook {
            Hook::Pre => Ok(&exports.pre),
            Hook::Route => Ok(&exports.route),
            Hook::Error => Ok(&exports.error),
            Hook::Post => Ok(&exports.post),
            Hook::End => Ok(&exports.end),
            Hook::Transform(side) => Err(side),
        };
        let outcome = match outcome {
            Ok(function) => {
                program.scheduler.run(function.call_async(store, (filter,)), signals).await
            }
            Err(side) => {
                Box::pin(
                    program
                        .scheduler
                        .run(exports.transform.call_async(store, (filter, side.into())), signals),
                )
                .await
            }
        };
        let (verdict, mut task) = self.leave(outcome);
        if self.signals.has_printed.load(Relaxed) {
            task.record(Recorder::give_up);
        }
        (verdict, if let Task::Hook(call) = task { Some(call) } else { None })
    }

    fn enter_hook(&mut self, task: Task, program: &Program) {
        self.enter(task, program.cpu_time);
        program.scheduler.tally.count_hook();
        self.uses_left = self.uses_left.saturating_sub(1);
    }

    fn enter(&mut self, task: Task, cpu_time: Duration) {
        (self.in_call, self.idle_rounds) = (true, 0);
        self.signals.in_setup.store(matches!(task, Task::Configure { .. }), Relaxed);
        let is_transform = matches!(task, Task::Hook(Call { hook: Hook::Transform(_), .. }));
        self.signals.in_transform.store(is_transform, Relaxed);
        self.store.data_mut().task = task;
        start_clock(&mut self.store, cpu_time);
    }

    fn leave<T>(&mut self, outcome: wasmtime::Result<Verdict<T>>) -> (Result<T, Fault>, Task) {
        self.in_call = outcome.is_err();
        let guest = self.store.data_mut();
        let panic = guest.panic.take();
        let verdict = match outcome {
            Ok((verdict,)) => verdict.map_err(|message| Fault::new(Cause::Error, &message)),
            Err(trap) => Err(Fault::of_trap(&trap, panic)),
        };
        (verdict, std::mem::replace(&mut guest.task, Task::None))
    }

    /// Memory is never given back, so an instance that has used half its room is replaced
    /// before a slow leak can fail a request. While its successor starts, it may use a little more.
    pub fn is_reusable(&self) -> bool {
        let quarters = if self.succession.is_under_way() { 3 } else { 2 };
        !self.in_call
            && self.uses_left > 0
            && !self.has_filled(quarters)
            && !self.succession.is_over()
    }

    /// Whether it will soon be replaced.
    pub fn is_wearing_out(&self, program: &Program) -> bool {
        self.uses_left < program.max_uses / 4 || self.has_filled(2)
    }

    /// Whether it has used more than so many quarters of its spare memory.
    fn has_filled(&self, quarters: usize) -> bool {
        let guest = self.store.data();
        let spare = guest.grants.memory.each.bytes().saturating_sub(self.initial_memory);
        guest.memory.used.saturating_sub(self.initial_memory) > spare / 4 * quarters
    }
}

fn start_clock(store: &mut Store<Guest>, cpu_time: Duration) {
    store.data_mut().cpu.start(cpu_time);
    store.set_epoch_deadline(1);
}

struct Finder<'a> {
    store: &'a mut Store<Guest>,
    instance: component::Instance,
    interface: ComponentExportIndex,
}

impl Finder<'_> {
    fn find<Params, Results>(&mut self, name: &str) -> wasmtime::Result<TypedFunc<Params, Results>>
    where
        Params: ComponentNamedList + Lower,
        Results: ComponentNamedList + Lift,
    {
        let index = self.instance.get_export_index(&mut *self.store, Some(&self.interface), name);
        let index = index.with_context(|| format!("it does not export the function `{name}`"))?;
        let function = self.instance.get_typed_func(&mut *self.store, index);
        function.with_context(|| format!("its export `{name}` has the wrong type"))
    }
}
