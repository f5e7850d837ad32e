//! The WebAssembly engine, and turning a file into code that is ready to instantiate.

use std::{borrow::Cow, io};

use wasmtime::{
    Config, Engine,
    component::{Component, HasSelf, InstancePre, Linker},
    error::Context,
};

use super::{contract, guest::Guest, ticker::Ticker};

/// What the guest's own frames may use. The host's calls run on the rest of the stack.
const GUEST_STACK: usize = 512 << 10;
const FIBER_STACK: usize = 1536 << 10;

pub struct Runtime {
    linker: Linker<Guest>,
    pub(super) ticker: Ticker,
}

impl Runtime {
    pub fn new() -> io::Result<Self> {
        let linker = linker().map_err(|error| io::Error::other(format!("{error:#}")))?;
        Ok(Self { ticker: Ticker::start(linker.engine())?, linker })
    }

    pub(super) fn compile(&self, wasm: &[u8]) -> wasmtime::Result<InstancePre<Guest>> {
        let component = Component::from_binary(self.linker.engine(), &as_component(wasm)?)
            .context("it is not a valid component")?;
        self.linker
            .instantiate_pre(&component)
            .context("it imports what the gateway does not offer")
    }
}

fn linker() -> wasmtime::Result<Linker<Guest>> {
    let mut config = Config::new();
    config.epoch_interruption(true).max_wasm_stack(GUEST_STACK).async_stack_size(FIBER_STACK);
    let mut linker = Linker::new(&Engine::new(&config)?);
    wasmtime_wasi::p2::add_to_linker_async(&mut linker)?;
    contract::Plugin::add_to_linker::<_, HasSelf<_>>(&mut linker, |guest| guest)?;
    Ok(linker)
}

/// Wraps a core module that carries the contract's metadata, as wit-bindgen leaves it.
fn as_component(wasm: &[u8]) -> wasmtime::Result<Cow<'_, [u8]>> {
    match wasm {
        [0, b'a', b's', b'm', 1, 0, 0, 0, ..] => {
            let mut encoder = wit_component::ComponentEncoder::default();
            let encoded = encoder.validate(true).module(wasm).and_then(|encoder| encoder.encode());
            encoded.map(Cow::Owned).map_err(|error| {
                wasmtime::format_err!(
                    "it is a core module that was not built for witgate:filter: {error:#}"
                )
            })
        }
        [0, b'a', b's', b'm', ..] => Ok(Cow::Borrowed(wasm)),
        _ => wasmtime::bail!("it is not a WebAssembly binary"),
    }
}
