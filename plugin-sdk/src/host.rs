//! Every call to the gateway: the contract's imports on WebAssembly, and elsewhere an in-memory
//! gateway with the same functions.

#[cfg(not(target_family = "wasm"))]
pub(crate) mod fake;
#[cfg(target_family = "wasm")]
pub(crate) mod plugin;
#[cfg(not(target_family = "wasm"))]
pub(crate) mod state;

#[cfg(target_family = "wasm")]
pub(crate) use bindings::witgate::filter::*;
#[cfg(not(target_family = "wasm"))]
pub(crate) use fake::*;

#[cfg(target_family = "wasm")]
#[allow(missing_docs)]
pub mod bindings {
    wit_bindgen::generate!({
        world: "plugin",
        pub_export_macro: true,
        export_macro_name: "export_plugin",
        runtime_path: "crate::host::bindings::runtime",
        default_bindings_module: "witgate_sdk::__private::bindings",
    });

    pub use wit_bindgen::rt as runtime;
}
