//! Envoy's side of the benchmark: checks `x-api-key`, removes it, and names its owner in `x-user`.
//!
//! Its configuration has a line `USER=KEY` for each user.

use std::collections::HashMap;
use std::rc::Rc;

use proxy_wasm::traits::{Context, HttpContext, RootContext};
use proxy_wasm::types::{Action, ContextType};

proxy_wasm::main! {{
    proxy_wasm::set_root_context(|_| Box::new(Plugin(None)));
}}

/// Each user's name, by key.
type Users = HashMap<Vec<u8>, String>;

struct Plugin(Option<Rc<Users>>);

impl Context for Plugin {}

impl RootContext for Plugin {
    fn on_configure(&mut self, _size: usize) -> bool {
        let text = self
            .get_plugin_configuration()
            .and_then(|bytes| String::from_utf8(bytes).ok())
            .unwrap_or_default();
        let entry = |line: &str| line.split_once('=').map(|(user, key)| (key.into(), user.into()));
        self.0 = text.lines().map(entry).collect::<Option<Users>>().map(Rc::new);
        self.0.is_some()
    }

    fn create_http_context(&self, _id: u32) -> Option<Box<dyn HttpContext>> {
        Some(Box::new(Exchange(self.0.clone()?)))
    }

    fn get_type(&self) -> Option<ContextType> {
        Some(ContextType::HttpContext)
    }
}

struct Exchange(Rc<Users>);

impl Context for Exchange {}

impl HttpContext for Exchange {
    fn on_http_request_headers(&mut self, _count: usize, _end_of_stream: bool) -> Action {
        let offered = self.get_http_request_header_bytes("x-api-key");
        let Some(user) = offered.and_then(|key| self.0.get(&key)) else {
            self.send_http_response(401, Vec::new(), None);
            return Action::Pause;
        };
        self.remove_http_request_header("x-api-key");
        self.set_http_request_header("x-user", Some(user));
        Action::Continue
    }
}
