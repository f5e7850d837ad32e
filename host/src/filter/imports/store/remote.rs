//! The store's functions for Redis. The guest waits for them without charge.

use wasmtime::component::{InstancePre, Linker};

use super::{MISLINKED, check_phase, share_name, ttl};
use crate::{
    filter::{
        contract::{
            self, Problem,
            store::{Allowance, Rate},
        },
        guest::Guest,
        record::Recorder,
    },
    store::Space,
};

/// The same code, with the functions that this space needs.
pub fn link_to(space: &Space, code: InstancePre<Guest>) -> wasmtime::Result<InstancePre<Guest>> {
    if let Space::Memory(_) = space {
        return Ok(code);
    }
    let mut linker = crate::filter::imports::linker(code.engine())?;
    replace_store(&mut linker)?;
    linker.instantiate_pre(code.component())
}

fn replace_store(linker: &mut Linker<Guest>) -> wasmtime::Result<()> {
    let mut interface = linker.instance(contract::STORE)?;
    // Every function takes a key first, and works on its entry.
    macro_rules! define {
        ($name:literal, $($share:ident,)? |$entry:ident $(, $argument:ident: $type:ty)*| $call:expr) => {
            interface.func_wrap_async(
                $name,
                |mut context, (key, $($argument),*): (String, $($type),*)| {
                    Box::new(async move {
                        let Guest { task, grants, cpu, .. } = context.data_mut();
                        let only_reads = $name == "get";
                        task.record(if only_reads { Recorder::need_time_limit } else { Recorder::give_up });
                        let (phase, space) = (check_phase(task), &grants.store);
                        $(let $share = share_name(task);)?
                        let call = async {
                            phase?;
                            let Space::Redis(space) = space else {
                                return Err(Problem::unavailable(MISLINKED));
                            };
                            let $entry = space.entry(&key)?;
                            $call.map_err(Problem::from)
                        };
                        Ok((cpu.excuse(call).await,))
                    })
                },
            )?
        };
    }
    define!("get", |entry| entry.get().await);
    define!("set", |entry, value: Vec<u8>, ms: Option<u64>| entry.set(value, ttl(ms)?).await);
    define!("delete", |entry| entry.delete().await);
    define!("increment", |entry, by: i64, ms: Option<u64>| entry.increment(by, ttl(ms)?).await);
    define!("compare-and-swap", |entry,
                                 old: Option<Vec<u8>>,
                                 new: Option<Vec<u8>>,
                                 ms: Option<u64>| {
        entry.compare_and_swap(old, new, ttl(ms)?).await
    });
    define!("rate-limit", share, |entry, rate: Rate, cost: u32| {
        entry.rate_limit(rate.into(), cost, &share).await.map(Allowance::from)
    });
    Ok(())
}
