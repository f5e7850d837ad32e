use serde::Deserialize;
use witgate_sdk::{Filter, Flow, Request, Response, Result};

/// The filter's settings, from the gateway's config.
#[derive(Deserialize)]
struct Tenant {
    header: String,
}

impl Filter for Tenant {
    fn pre(&self, request: &mut Request) -> Result<Flow> {
        let Some(tenant) = request.header(&self.header) else {
            return Ok(Flow::reply(401));
        };
        request.attributes().set("tenant", tenant);
        Ok(Flow::Continue)
    }

    fn post(&self, request: &Request, response: &mut Response) -> Result<()> {
        if let Some(tenant) = request.attributes().get("tenant") {
            response.headers().set("x-served-for", tenant)?;
        }
        Ok(())
    }
}

witgate_sdk::export!(Tenant);
