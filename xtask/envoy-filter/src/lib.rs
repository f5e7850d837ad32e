//! Envoy's side of the benchmark: checks `x-api-key`, removes it, and names its owner in `x-user`.
//!
//! Its configuration is `IDENTITY=KEY`.

use std::rc::Rc;

use proxy_wasm::traits::{Context, HttpContext, RootContext};
use proxy_wasm::types::{Action, ContextType};
use subtle::ConstantTimeEq;

proxy_wasm::main! {{
    proxy_wasm::set_root_context(|_| Box::new(Plugin(None)));
}}

struct Settings {
    identity: String,
    key: String,
}

struct Plugin(Option<Rc<Settings>>);

impl Context for Plugin {}

impl RootContext for Plugin {
    fn on_configure(&mut self, _size: usize) -> bool {
        let text = self
            .get_plugin_configuration()
            .and_then(|bytes| String::from_utf8(bytes).ok())
            .unwrap_or_default();
        self.0 = text.split_once('=').map(|(identity, key)| {
            Rc::new(Settings { identity: identity.into(), key: key.into() })
        });
        self.0.is_some()
    }

    fn create_http_context(&self, _id: u32) -> Option<Box<dyn HttpContext>> {
        Some(Box::new(Exchange(self.0.clone()?)))
    }

    fn get_type(&self) -> Option<ContextType> {
        Some(ContextType::HttpContext)
    }
}

struct Exchange(Rc<Settings>);

impl Context for Exchange {}

impl HttpContext for Exchange {
    fn on_http_request_headers(&mut self, _count: usize, _end_of_stream: bool) -> Action {
        let offered = self.get_http_request_header_bytes("x-api-key");
        if !offered.is_some_and(|offered| offered.ct_eq(self.0.key.as_bytes()).into()) {
            self.send_http_response(401, Vec::new(), None);
            return Action::Pause;
        }
        self.remove_http_request_header("x-api-key");
        self.set_http_request_header("x-user", Some(&self.0.identity));
        Action::Continue
    }
}
