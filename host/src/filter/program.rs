//! A plugin's code with its pool of instances.

use std::{
    sync::{
        Arc,
        atomic::{AtomicBool, Ordering::Relaxed},
    },
    time::Duration,
};

use wasmtime::component::{InstancePre, types::ComponentItem};

use super::{
    declaration::Declaration,
    fault::{Cause, Fault},
    guest::{Grants, Guest},
    instance::{Instance, Settings},
    schedule::Scheduler,
    ticker::Ticker,
};
use crate::{
    config::{self, Isolation},
    pool::{self, Lease, Pool},
};

const DEFAULT_CPU_TIME: Duration = Duration::from_millis(50);
const MAX_IDLE_ROUNDS: u32 = 30;
/// In pages of 64 KiB. An instance that starts this large holds an interpreter.
const LARGE_INSTANCE: u64 = 64;

pub struct Program {
    pub code: InstancePre<Guest>,
    pub grants: Arc<Grants>,
    pub scheduler: Scheduler,
    pub cpu_time: Duration,
    /// Linear memories in one instance.
    pub memories: usize,
    /// Hooks that one instance may run.
    pub max_uses: u64,
    /// Waiting for an instance costs less than making one.
    is_large: bool,
    /// The same goes for an instance that has a long list to parse.
    pub has_large_settings: AtomicBool,
    workers: usize,
    instances: Arc<Pool<Box<Instance>>>,
}

/// An instance on loan. When dropped it goes back if it is fit for reuse, which it is not
/// after a trap, or if the client left in the middle of a hook.
pub struct Borrowed(Option<Lease<Box<Instance>>>);

impl Program {
    pub fn new(
        code: InstancePre<Guest>,
        grants: Grants,
        config: &config::Plugin,
        ticker: Ticker,
        workers: usize,
    ) -> Self {
        let limits = pool::Limits {
            capacity: config.max_instances.get(),
            reserve: 0,
            oldest_first: false,
            max_pending: usize::MAX,
            acquire_timeout: config.acquire_timeout.0,
        };
        let needs = code.component().resources_required();
        Self {
            memories: needs.as_ref().map_or(1, |needs| needs.num_memories.max(1) as usize),
            is_large: needs.and_then(|needs| needs.max_initial_memory_size) >= Some(LARGE_INSTANCE),
            has_large_settings: false.into(),
            workers,
            code,
            scheduler: Scheduler::new(
                ticker,
                workers,
                config.timeout.0,
                grants.memory.tally.clone(),
            ),
            grants: Arc::new(grants),
            cpu_time: config.cpu_time.map_or(DEFAULT_CPU_TIME, |period| period.0),
            max_uses: match config.isolation {
                Isolation::Shared => config.max_uses.get(),
                Isolation::Request => 1,
            },
            instances: Pool::new(limits, workers),
        }
    }

    pub async fn borrow(&self) -> Result<Borrowed, Fault> {
        let busy = |_| {
            Fault::new(Cause::Busy, "all `max_instances` stayed busy for its `acquire_timeout`")
        };
        if self.is_large || (self.has_large_settings.load(Relaxed) && !self.instances.has_idle()) {
            Box::pin(self.scheduler.let_others_finish(|| self.instances.has_idle())).await;
        }
        self.instances.acquire().await.map(|lease| Borrowed(Some(lease))).map_err(busy)
    }

    /// An empty place, if there is one without waiting.
    pub fn vacancy(&self) -> Option<Borrowed> {
        self.instances.vacancy().map(|lease| Borrowed(Some(lease)))
    }

    pub fn drop_replaced(&self) {
        self.instances.evict(|instance| !instance.succession.is_over());
    }

    pub fn imports(&self, interface: &str, function: &str) -> bool {
        let (engine, component) = (self.code.engine(), self.code.component().component_type());
        match component.get_import(engine, interface).map(|import| import.ty) {
            Some(ComponentItem::ComponentInstance(it)) => it.get_export(engine, function).is_some(),
            _ => false,
        }
    }

    /// Lets go of the instances that a burst has left behind. A few with large settings stay, since
    /// remembered hooks leave them idle under any load.
    pub fn tidy(&self) {
        let mut spared = 0;
        self.instances.evict(|instance| {
            if instance.succession.has_large_settings() && spared < self.workers {
                spared += 1;
                return true;
            }
            instance.idle_rounds += 1;
            instance.idle_rounds <= MAX_IDLE_ROUNDS
        });
    }
}

impl Borrowed {
    pub async fn configured(
        &mut self,
        program: &Program,
        settings: &Arc<Settings>,
    ) -> Result<&mut Instance, Fault> {
        if self.item().is_none_or(|instance| !instance.knows(settings)) {
            Box::pin(self.configure(program, settings)).await?;
        }
        self.instance(program).await
    }

    /// In a new instance, if other settings have filled this one.
    pub async fn configure(
        &mut self,
        program: &Program,
        settings: &Arc<Settings>,
    ) -> Result<Declaration, Fault> {
        if let Some(lease) = &mut self.0 {
            lease.item.take_if(|instance| !instance.takes_more_settings());
        }
        self.instance(program).await?.configure(program, settings).await
    }

    fn item(&self) -> Option<&Instance> {
        self.0.as_ref()?.item.as_deref()
    }

    /// Makes the instance, if the loan is of an empty place.
    pub async fn instance(&mut self, program: &Program) -> Result<&mut Instance, Fault> {
        let lease =
            self.0.as_mut().ok_or_else(|| Fault::new(Cause::Busy, "the instance has gone back"))?;
        Ok(match &mut lease.item {
            Some(instance) => instance,
            place => {
                let made = Box::pin(Instance::new(program)).await;
                place.insert(made.map_err(|trap| Fault::of_trap(&trap, None))?)
            }
        })
    }
}

impl Drop for Borrowed {
    fn drop(&mut self) {
        let is_fit = |lease: &mut Lease<Box<Instance>>| {
            lease.item.as_ref().is_some_and(|it| it.is_reusable())
        };
        if let Some(lease) = self.0.take_if(is_fit) {
            lease.release();
        }
    }
}
