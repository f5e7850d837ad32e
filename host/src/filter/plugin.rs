//! A loaded plugin: its pool of instances, and what happens when a hook goes wrong.

use std::{fmt::Write, sync::Arc, time::Duration};

use wasmtime::{WasmBacktrace, component::InstancePre};

use super::{
    contract::Hook,
    guest::{Call, Grants, Guest, Task},
    instance::{Declaration, Instance, Program},
    memory::{Allowance, OutOfMemory},
    output::{Log, one_line},
    runtime::Runtime,
    schedule::Scheduler,
    undo::Undo,
};
use crate::{
    config::{self, OnFailure, Size},
    exchange::{Failure, FailureKind, SharedExchange},
    observe::Throttle,
    pool::{self, Lease, Pool},
    upstream::Environment,
};

const DEFAULT_CPU_TIME: Duration = Duration::from_millis(50);
const DEFAULT_TOTAL_MEMORY_FACTOR: u64 = 32;
const MAX_IDLE_ROUNDS: u32 = 30;

pub struct Plugin {
    pub name: Arc<str>,
    program: Program,
    instances: Arc<Pool<Box<Instance>>>,
    on_failure: OnFailure,
    faults: Throttle,
}

/// One set of settings. Filters with equal settings share it, and so are parsed once.
pub struct Settings {
    pub number: u32,
    pub json: String,
}

pub enum Outcome {
    Done,
    /// The hook failed and its edits are undone.
    Skipped,
    Failed(Failure),
}

/// What went wrong inside a guest.
pub struct Fault {
    pub message: String,
    backtrace: Option<String>,
    /// The plugin is sound, and there was no room for it.
    busy: bool,
}

impl Plugin {
    pub fn new(
        name: &str,
        config: &config::Plugin,
        code: InstancePre<Guest>,
        runtime: &Runtime,
        environment: Environment,
    ) -> Self {
        let name: Arc<str> = name.into();
        let total = config
            .total_memory
            .unwrap_or(Size(config.memory.0.saturating_mul(DEFAULT_TOTAL_MEMORY_FACTOR)));
        let grants = Grants {
            log: Arc::new(Log::new(name.clone())),
            memory: Arc::new(Allowance { each: config.memory, total, used: 0.into() }),
            upstreams: config.allow_upstreams.iter().map(|name| name.as_str().into()).collect(),
            max_header_size: environment.max_header_size,
            max_body_buffer: config.max_body_buffer,
        };
        let program = Program {
            code,
            grants: Arc::new(grants),
            scheduler: Scheduler::new(
                runtime.ticker.clone(),
                environment.workers,
                config.timeout.0,
            ),
            cpu_time: config.cpu_time.map_or(DEFAULT_CPU_TIME, |period| period.0),
        };
        let limits = pool::Limits {
            capacity: config.max_instances.get(),
            max_pending: usize::MAX,
            acquire_timeout: config.acquire_timeout.0,
        };
        Self {
            name,
            program,
            instances: Pool::new(limits, environment.workers),
            on_failure: config.on_failure,
            faults: Throttle::new(),
        }
    }

    /// Proves that the plugin fits the contract and starts within its limits.
    pub async fn start(&self) -> Result<(), Fault> {
        let mut lease = self.borrow().await?;
        self.fill(&mut lease).await?;
        give_back(lease);
        Ok(())
    }

    pub async fn declare(&self, settings: &Settings) -> Result<Declaration, Fault> {
        let mut lease = self.borrow().await?;
        let instance = self.fill(&mut lease).await?;
        let declaration = self.configure(instance, settings).await?;
        give_back(lease);
        Ok(declaration)
    }

    pub async fn run(&self, hook: Hook, settings: &Settings, exchange: &SharedExchange) -> Outcome {
        let Err(fault) = self.try_run(hook, settings, exchange).await else { return Outcome::Done };
        self.log_fault(hook, &fault, exchange);
        let kind = match self.on_failure {
            OnFailure::Skip => return Outcome::Skipped,
            OnFailure::Reject if fault.busy => FailureKind::FilterBusy,
            OnFailure::Reject => FailureKind::FilterFailed,
        };
        Outcome::Failed(kind.because(format_args!(
            "plugin `{}` failed in `{}`: {}",
            self.name,
            hook.name(),
            fault.message
        )))
    }

    /// An instance that is not given back is destroyed: after a trap, or if the client
    /// leaves in the middle of the hook.
    async fn try_run(
        &self,
        hook: Hook,
        settings: &Settings,
        exchange: &SharedExchange,
    ) -> Result<(), Fault> {
        let mut lease = self.borrow().await?;
        let instance = self.fill(&mut lease).await?;
        if !instance.knows(settings.number) {
            Box::pin(self.configure(instance, settings)).await?;
        }
        let undo =
            (self.on_failure == OnFailure::Skip).then(|| Box::new(Undo::begin(&exchange.lock())));
        instance.guest().task = Task::Hook(Call { hook, exchange: exchange.clone(), undo });
        let outcome = instance.call(&self.program, hook, settings.number).await;
        let task = std::mem::replace(&mut instance.guest().task, Task::None);
        let fault = match outcome {
            Ok(verdict) => {
                give_back(lease);
                match verdict {
                    Ok(()) => return Ok(()),
                    Err(message) => Fault::new(&message),
                }
            }
            Err(trap) => Fault::of_trap(&trap, instance.guest().panic.take()),
        };
        if let Task::Hook(Call { undo: Some(undo), .. }) = task {
            undo.apply(&mut exchange.lock());
        }
        Err(fault)
    }

    async fn borrow(&self) -> Result<Lease<Box<Instance>>, Fault> {
        let busy = |_| Fault {
            busy: true,
            ..Fault::new("all `max_instances` stayed busy for its `acquire_timeout`")
        };
        self.instances.acquire().await.map_err(busy)
    }

    async fn fill<'a>(
        &self,
        lease: &'a mut Lease<Box<Instance>>,
    ) -> Result<&'a mut Instance, Fault> {
        Ok(match &mut lease.item {
            Some(instance) => instance,
            place => place.insert(
                Box::pin(Instance::new(&self.program))
                    .await
                    .map_err(|trap| Fault::of_trap(&trap, None))?,
            ),
        })
    }

    async fn configure(
        &self,
        instance: &mut Instance,
        settings: &Settings,
    ) -> Result<Declaration, Fault> {
        match instance.configure(&self.program, settings.number, &settings.json).await {
            Ok(verdict) => verdict.map_err(|message| Fault::new(&message)),
            Err(trap) => Err(Fault::of_trap(&trap, instance.guest().panic.take())),
        }
    }

    fn log_fault(&self, hook: Hook, fault: &Fault, exchange: &SharedExchange) {
        if self.faults.admit(&self.name) {
            let route = exchange.lock().route.clone();
            let (plugin, route, backtrace) =
                (&*self.name, route.as_deref(), fault.backtrace.as_deref());
            tracing::error!(
                plugin,
                route,
                hook = hook.name(),
                backtrace,
                "filter failed: {}",
                fault.message
            );
        }
    }

    /// Lets go of the instances that a burst has left behind.
    pub fn tidy(&self) {
        self.instances.evict(|instance| {
            instance.idle_rounds += 1;
            instance.idle_rounds <= MAX_IDLE_ROUNDS
        });
    }
}

fn give_back(lease: Lease<Box<Instance>>) {
    if lease.item.as_ref().is_some_and(|instance| !instance.is_worn()) {
        lease.release();
    }
}

impl Fault {
    fn new(message: &str) -> Self {
        Self { message: one_line(message), backtrace: None, busy: false }
    }

    fn of_trap(trap: &wasmtime::Error, panic: Option<String>) -> Self {
        let backtrace = trap.downcast_ref::<WasmBacktrace>();
        let message = match (panic, backtrace) {
            (Some(panic), _) => panic,
            (None, Some(_)) => trap.root_cause().to_string(),
            (None, None) => format!("{trap:#}"),
        };
        let frames = backtrace.map(|backtrace| {
            let mut names = String::new();
            for frame in backtrace.frames() {
                let _ = match frame.func_name() {
                    Some(name) => write!(names, "{:#} < ", rustc_demangle::demangle(name)),
                    None => write!(names, "function {} < ", frame.func_index()),
                };
            }
            one_line(names.trim_end_matches(" < "))
        });
        let busy = matches!(trap.downcast_ref(), Some(OutOfMemory::Total(_)));
        Self { backtrace: frames, busy, ..Self::new(&message) }
    }
}
