//! A custom filter with all four of Zuul's phases: it sends each tenant to its own upstream.

use std::collections::BTreeMap;

use serde::Deserialize;
use serde_json::json;
use witgate_sdk::{Error, Failure, Filter, Flow, Reply, Request, Response, Result, Setup, log};

#[derive(Deserialize)]
struct Tenants {
    /// The request header that names the tenant.
    header: String,
    /// Each tenant's upstream. Other tenants go to the route's `to`.
    upstreams: BTreeMap<String, String>,
}

impl Filter for Tenants {
    /// Finds a missing grant when the config is loaded, not on some later request.
    fn setup(&mut self, setup: &mut Setup) -> Result<()> {
        for (tenant, upstream) in &self.upstreams {
            setup
                .require_upstream(upstream)
                .map_err(|error| Error::setting(format_args!("upstreams.{tenant}"), error))?;
        }
        Ok(())
    }

    /// Turns away a request with no tenant, and remembers the tenant for the later phases.
    fn pre(&self, request: &mut Request) -> Result<Flow> {
        let Some(tenant) = request.header(&self.header).filter(|name| name.len() <= 64) else {
            return Ok(problem(400, &format!("name a tenant in {}", self.header)));
        };
        request.attributes().set("tenant", tenant);
        Ok(Flow::Continue)
    }

    /// Chooses the upstream.
    fn route(&self, request: &mut Request) -> Result<Flow> {
        let tenant = request.attributes().get("tenant");
        if let Some(upstream) = tenant.and_then(|tenant| self.upstreams.get(&tenant)) {
            request.set_upstream(upstream)?;
        }
        Ok(Flow::Continue)
    }

    /// Answers a failure in the API's own format. Its message is for the log only.
    fn error(&self, request: &Request, failure: &Failure) -> Result<Flow> {
        let tenant = request.attributes().get("tenant").unwrap_or_default();
        log::warn(&failure.message, &[("tenant", &tenant)]);
        Ok(problem(failure.status, &failure.kind))
    }

    /// Marks every response, the answer to a failure included.
    fn post(&self, request: &Request, response: &mut Response) -> Result<()> {
        if let Some(tenant) = request.attributes().get("tenant") {
            response.headers().set("x-served-for", tenant)?;
        }
        Ok(())
    }
}

fn problem(status: u16, error: &str) -> Flow {
    let body = format!("{}\n", json!({ "error": error }));
    Reply::new(status).header("content-type", "application/json").body(body).into()
}

witgate_sdk::export!(Tenants);

#[cfg(test)]
mod tests {
    use witgate_sdk::testing::{Exchange, Harness, Outcome};

    use super::Tenants;

    const SETTINGS: &str = r#"{"header": "x-tenant", "upstreams": {"acme": "premium"}}"#;

    fn run(exchange: Exchange) -> Outcome {
        Harness::<Tenants>::with_upstreams(SETTINGS, &["premium"]).unwrap().run(exchange)
    }

    fn from(tenant: &str) -> Exchange {
        Exchange::get("/").header("x-tenant", tenant)
    }

    #[test]
    fn a_request_needs_a_tenant() {
        assert_eq!(run(Exchange::get("/")).status(), 400);
    }

    #[test]
    fn only_a_listed_tenant_gets_its_own_upstream() {
        assert_eq!(run(from("acme")).upstream(), Some("premium"));
        assert_eq!(run(from("other")).upstream(), None);
    }

    #[test]
    fn a_failure_is_answered_in_json_and_marked() {
        let outcome = run(from("acme").upstream_failure("upstream_timeout", 504));
        assert_eq!(outcome.status(), 504);
        assert_eq!(outcome.body(), b"{\"error\":\"upstream_timeout\"}\n");
        assert_eq!(outcome.response_header("x-served-for"), ["acme"]);
        assert_eq!(outcome.logs(), ["warn: the upstream failed tenant=acme"]);
    }

    #[test]
    fn a_missing_grant_is_found_at_load() {
        let error = Harness::<Tenants>::new(SETTINGS).err().unwrap();
        assert!(error.to_string().starts_with("upstreams.acme: "), "{error}");
    }
}
