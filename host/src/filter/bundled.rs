//! The plugins that ship inside the binary. They have no powers that another plugin lacks.

use crate::config::Period;

pub struct Bundled {
    pub name: &'static str,
    pub wasm: &'static [u8],
    /// The default, where the usual one is too short for its work.
    pub cpu_time: Option<Period>,
}

macro_rules! bundled {
    ($name:literal) => {
        Bundled {
            name: $name,
            wasm: include_bytes!(concat!("../../bundled/", $name, ".wasm")),
            cpu_time: None,
        }
    };
}

pub static ALL: &[Bundled] = &[
    bundled!("api-key"),
    Bundled { cpu_time: Some(Period::secs(5)), ..bundled!("basic-auth") },
    bundled!("cors"),
    bundled!("forward-auth"),
    bundled!("headers"),
    bundled!("ip-filter"),
    Bundled { cpu_time: Some(Period::secs(2)), ..bundled!("json-body") },
    Bundled { cpu_time: Some(Period::secs(1)), ..bundled!("jwt") },
    bundled!("rate-limit"),
    bundled!("respond"),
    Bundled { cpu_time: Some(Period::secs(1)), ..bundled!("rewrite") },
];

pub fn find(name: &str) -> Option<&'static Bundled> {
    ALL.iter().find(|bundled| bundled.name == name)
}
