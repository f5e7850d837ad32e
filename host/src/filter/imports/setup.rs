use std::sync::Arc;

use super::headers::editable_name;
use crate::filter::{
    contract::{Problem, setup},
    guest::{Guest, Task},
    instance::Declaration,
};

const MAX_RESERVED_HEADERS: usize = 256;

impl setup::Host for Guest {
    fn reserve_header(&mut self, name: String) -> Result<(), Problem> {
        let Task::Configure(Declaration { reserved_headers, .. }) = &mut self.task else {
            return Err(Problem::wrong_phase("headers are reserved in `configure`"));
        };
        if reserved_headers.len() >= MAX_RESERVED_HEADERS {
            return Err(Problem::limit(format_args!(
                "a filter may reserve {MAX_RESERVED_HEADERS} headers"
            )));
        }
        reserved_headers.push(editable_name(&name)?);
        Ok(())
    }

    fn watch_upstream(&mut self, name: String) -> Result<(), Problem> {
        let Task::Configure(Declaration { watched, .. }) = &mut self.task else {
            return Err(Problem::wrong_phase("upstreams are watched from `configure`"));
        };
        let (_, upstream) = self.grants.upstream(&name)?;
        if !watched.iter().any(|known| Arc::ptr_eq(known, upstream)) {
            watched.push(upstream.clone());
        }
        Ok(())
    }

    fn require_upstream(&mut self, name: String) -> Result<(), Problem> {
        self.grants.upstream(&name).map(drop)
    }
}
