use serde::Deserialize;

use super::{Exchange, Harness};
use crate::{Filter, Flow, Request, Response, Result};

#[derive(Deserialize)]
struct Hoarder;

impl Filter for Hoarder {
    fn pre(&self, request: &mut Request) -> Result<Flow> {
        if request.path() == "/hoard" {
            request.attributes().set("big", "x".repeat(70_000));
        }
        Ok(Flow::reply(204))
    }
}

#[test]
fn a_refused_attribute_fails_that_hook_and_no_other() {
    let filter = Harness::<Hoarder>::new("{}").unwrap();
    let outcome = filter.run(Exchange::get("/hoard"));
    assert_eq!(
        (outcome.status(), outcome.failure().unwrap().kind.as_str()),
        (500, "filter_failed")
    );
    assert_eq!(filter.run(Exchange::get("/")).status(), 204);
}

#[derive(Deserialize)]
struct Rulebreaker;

impl Filter for Rulebreaker {
    fn pre(&self, request: &mut Request) -> Result<Flow> {
        let outcomes = [
            request.headers().set("Content-Length", "1"),
            request.headers().set("a", "1\r\nb: 2"),
            request.headers().set("a", "x".repeat(70_000)),
            request.set_path("/a/%2e%2e/b"),
            request.set_upstream("other"),
        ];
        let kinds = outcomes.map(|outcome| outcome.unwrap_err().kind().unwrap().to_owned());
        request.attributes().set("pre", kinds.join(" "));
        Ok(Flow::Continue)
    }

    fn post(&self, request: &Request, _: &mut Response) -> Result<()> {
        let error = request.headers().set("a", "1").unwrap_err();
        request.attributes().try_set("post", error.kind().unwrap())
    }
}

#[test]
fn the_harness_refuses_what_the_contract_does() {
    let outcome = Harness::<Rulebreaker>::new("{}").unwrap().run(Exchange::get("/"));
    assert_eq!(outcome.attribute("pre"), Some("denied invalid limit invalid denied"));
    assert_eq!(outcome.attribute("post"), Some("wrong_phase"));
    assert_eq!(outcome.target(), "/");
}
