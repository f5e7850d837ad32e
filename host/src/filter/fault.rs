//! What went wrong inside a guest, in words that an operator can act on.

use wasmtime::{PoolConcurrencyLimitError, WasmBacktrace};

use super::{memory::OutOfMemory, output::one_line, schedule::OutOfTime};

pub struct Fault {
    pub cause: Cause,
    pub message: String,
    pub backtrace: Option<String>,
}

#[derive(Debug, Clone, Copy, PartialEq)]
pub enum Cause {
    Error,
    Trap,
    CpuTime,
    Timeout,
    Memory,
    /// The plugin is sound, and there was no room for it.
    Busy,
}

impl Cause {
    pub fn name(self) -> &'static str {
        match self {
            Self::Error => "error",
            Self::Trap => "trap",
            Self::CpuTime => "cpu_time",
            Self::Timeout => "timeout",
            Self::Memory => "memory",
            Self::Busy => "busy",
        }
    }

    fn of(trap: &wasmtime::Error) -> Self {
        match (trap.downcast_ref(), trap.downcast_ref()) {
            (Some(OutOfTime::Cpu(_)), _) => Self::CpuTime,
            (Some(OutOfTime::Clock(_)), _) => Self::Timeout,
            (_, Some(OutOfMemory::Instance(_))) => Self::Memory,
            (Some(OutOfTime::Queued(_)), _)
            | (_, Some(OutOfMemory::Total(_) | OutOfMemory::Process)) => Self::Busy,
            _ if trap.is::<PoolConcurrencyLimitError>() => Self::Busy,
            _ => Self::Trap,
        }
    }
}

impl Fault {
    pub fn new(cause: Cause, message: &str) -> Self {
        Self { cause, message: one_line(message), backtrace: None }
    }

    pub fn of_trap(trap: &wasmtime::Error, panic: Option<String>) -> Self {
        let backtrace = trap.downcast_ref::<WasmBacktrace>();
        let message = match (panic, backtrace) {
            (Some(panic), _) => panic,
            (None, Some(_)) => trap.root_cause().to_string(),
            (None, None) => format!("{trap:#}"),
        };
        Self { backtrace: backtrace.map(name_frames), ..Self::new(Cause::of(trap), &message) }
    }
}

fn name_frames(backtrace: &WasmBacktrace) -> String {
    let names = backtrace.frames().iter().map(|frame| match frame.func_name() {
        Some(name) => format!("{:#}", rustc_demangle::demangle(name)),
        None => format!("function {}", frame.func_index()),
    });
    one_line(&names.collect::<Vec<_>>().join(" < "))
}
