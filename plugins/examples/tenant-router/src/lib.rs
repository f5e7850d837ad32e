//! Asks a directory service which upstream serves a tenant, and remembers the answer.

use serde::Deserialize;
use witgate_sdk::http::Call;
use witgate_sdk::{
    Ending, Error, Filter, Flow, Period, Request, Result, Setup, Template, log, metrics, store,
};

#[derive(Deserialize)]
struct TenantRouter {
    /// Where the request names its tenant, such as `{header.x-tenant}`.
    tenant: Template,
    /// The upstream that answers `GET /tenants/NAME` with an upstream's name, or 404.
    directory: String,
    /// How long an answer is used. Without it, every request asks.
    cache_for: Option<Period>,
}

impl Filter for TenantRouter {
    fn setup(&mut self, setup: &mut Setup) -> Result<()> {
        setup.require_upstream(&self.directory).map_err(|error| Error::setting("directory", error))
    }

    fn route(&self, request: &mut Request) -> Result<Flow> {
        let tenant = self.tenant.render(request).to_ascii_lowercase();
        // The client chose this text, and it is about to stand in a URL and a key.
        let is_plain = tenant.bytes().all(|byte| byte.is_ascii_alphanumeric() || byte == b'-');
        if !is_plain || !(1..=63).contains(&tenant.len()) {
            return Ok(Flow::reply(400));
        }
        let Some(upstream) = self.upstream_of(&tenant)? else { return Ok(Flow::reply(404)) };
        // The gateway refuses what is not in `allow_upstreams`, whatever the directory says.
        request.set_upstream(&upstream)?;
        request.attributes().set("tenant_upstream", upstream);
        Ok(Flow::Continue)
    }

    /// The label is the upstream, of which there are few, and not the tenant.
    fn end(&self, request: &Request, ending: &Ending) -> Result<()> {
        let Some(upstream) = request.attributes().get("tenant_upstream") else { return Ok(()) };
        metrics::count("sent_bytes", &[("upstream", &upstream)], ending.bytes_sent)
    }
}

impl TenantRouter {
    fn upstream_of(&self, tenant: &str) -> Result<Option<String>> {
        // The plugin's other filters share the store, and may have other directories.
        let key = format!("{}/{tenant}", self.directory);
        if let Some(known) = store::get(&key)? {
            return Ok(Some(String::from_utf8(known)?));
        }
        let answer = Call::get(&self.directory, &format!("/tenants/{tenant}")).send()?;
        let upstream = match answer.status {
            200 => String::from_utf8(answer.body)?.trim().to_owned(),
            404 => return Ok(None),
            status => return Err(Error::new(format_args!("the directory answered {status}"))),
        };
        // A full store makes requests slower, and must not make them fail.
        let remember = |ttl: Period| store::set(&key, &upstream, Some(ttl.get()));
        if let Some(Err(error)) = self.cache_for.map(remember) {
            log::warn("cannot remember a tenant", &[("error", &error.to_string())]);
        }
        Ok(Some(upstream))
    }
}

witgate_sdk::export!(TenantRouter);

#[cfg(test)]
mod tests {
    use std::time::Duration;

    use witgate_sdk::Reply;
    use witgate_sdk::testing::{Exchange, Harness};

    use super::TenantRouter;

    fn router() -> Harness<TenantRouter> {
        let settings =
            r#"{"tenant": "{header.x-tenant}", "directory": "accounts", "cache_for": "1m"}"#;
        Harness::with_upstreams(settings, &["accounts", "east", "west"]).unwrap()
    }

    fn from(tenant: &str, directory_says: Reply) -> Exchange {
        Exchange::get("/").header("x-tenant", tenant).call_answer("accounts", directory_says)
    }

    fn lives_in(upstream: &str) -> Reply {
        Reply::new(200).body(format!("{upstream}\n"))
    }

    #[test]
    fn an_answer_is_used_until_it_expires() {
        let router = router();
        let first = router.run(from("Acme", lives_in("east")));
        assert_eq!((first.upstream(), &*first.calls()[0].target), (Some("east"), "/tenants/acme"));
        let second = router.run(from("acme", lives_in("west")));
        assert_eq!((second.upstream(), second.calls().len()), (Some("east"), 0));
        router.advance(Duration::from_secs(60));
        assert_eq!(router.run(from("acme", lives_in("west"))).upstream(), Some("west"));
    }

    #[test]
    fn an_odd_name_never_reaches_the_directory() {
        for tenant in ["", "../admin", "a?b", &"a".repeat(64)] {
            let outcome = router().run(from(tenant, lives_in("east")));
            assert_eq!((outcome.status(), outcome.calls().len()), (400, 0), "{tenant}");
        }
    }

    #[test]
    fn without_a_granted_upstream_nothing_is_forwarded() {
        for (answer, status) in
            [(Reply::new(404), 404), (Reply::new(503), 500), (lives_in("vault"), 500)]
        {
            let outcome = router().run(from("acme", answer));
            assert_eq!((outcome.status(), outcome.forwarded()), (status, false));
        }
    }

    #[test]
    fn bytes_are_counted_by_upstream() {
        let router = router();
        router.run(from("acme", lives_in("east")).upstream_body("four"));
        assert_eq!(router.metric("sent_bytes", &[("upstream", "east")]), Some(4.0));
    }
}
