//! WASI's clocks and randomness, defined again so that a hook's record knows of their use.

use wasmtime::component::Linker;
use wasmtime_wasi::{
    clocks::{WasiClocks, WasiClocksView},
    p2::bindings::{clocks, random},
    random::{WasiRandom, WasiRandomCtx, WasiRandomView},
};

use crate::filter::{guest::Guest, record::Recorder};

pub fn watch(linker: &mut Linker<Guest>) -> wasmtime::Result<()> {
    clocks::wall_clock::add_to_linker::<_, WasiClocks>(linker, |guest| {
        guest.task.record(Recorder::need_time_limit);
        guest.clocks()
    })?;
    clocks::monotonic_clock::add_to_linker::<_, WasiClocks>(linker, |guest| {
        guest.task.record(Recorder::note_steady_clock);
        guest.clocks()
    })?;
    random::random::add_to_linker::<_, WasiRandom>(linker, randomness)?;
    random::insecure::add_to_linker::<_, WasiRandom>(linker, randomness)?;
    random::insecure_seed::add_to_linker::<_, WasiRandom>(linker, randomness)
}

fn randomness(guest: &mut Guest) -> &mut WasiRandomCtx {
    guest.task.record(Recorder::give_up);
    WasiRandomView::random(guest)
}
