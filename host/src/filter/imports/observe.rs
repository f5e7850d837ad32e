use std::fmt::Write;

use crate::filter::{
    contract::log,
    guest::Guest,
    output::{MAX_LINE, one_line},
};

impl log::Host for Guest {
    fn write(&mut self, level: log::Level, mut message: String, fields: Vec<(String, String)>) {
        if fields.iter().any(|(name, value)| name == "panic" && value == "true") {
            self.panic = Some(one_line(&message));
            return;
        }
        let route = self.read(|exchange| exchange.route.clone());
        self.grants.log.write(level, route.as_deref(), || {
            for (name, value) in fields {
                if message.len() < MAX_LINE {
                    let _ = write!(message, " {name}={value:?}");
                }
            }
            message
        });
    }
}
