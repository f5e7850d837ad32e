use std::time::Duration;

use serde::Deserialize;

use super::{Exchange, Harness};
use crate::http::Call;
use crate::store::{self, Rate};
use crate::{
    ConnectionEvent, Ending, Filter, Flow, Reply, Request, Response, Result, Setup, log, metrics,
    system,
};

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

const SECOND: Duration = Duration::from_secs(1);

/// Does what the request's path names.
#[derive(Deserialize)]
struct Errands;

impl Filter for Errands {
    fn setup(&mut self, _: &mut Setup) -> Result<()> {
        assert_eq!(store::get("n").unwrap_err().kind(), Some("wrong_phase"));
        Ok(())
    }

    fn pre(&self, request: &mut Request) -> Result<Flow> {
        let result = match request.path().as_str() {
            "/call" => ["auth", "auth", "auth", "other"].map(call).join(", "),
            "/count" => store::increment("n", 2, Some(10 * SECOND))?.to_string(),
            "/claim" => store::compare_and_swap("lock", None, Some(b"mine"), None)?.to_string(),
            "/release" => store::delete("lock")?.to_string(),
            "/limit" => {
                let verdict = store::rate_limit("k", Rate::new(6, 60 * SECOND).burst(2), 1)?;
                format!("{} {} {:?}", verdict.allowed, verdict.remaining, verdict.retry_after)
            }
            "/nap" => {
                system::sleep(SECOND);
                format!("{:?} {}", request.elapsed(), system::random(70_000).len())
            }
            "/query" => {
                request.set_query_param("a", "x y")?;
                request.set_query_param("new", "&")?;
                request.append_query_param("b", "+")?;
                String::new()
            }
            _ => String::new(),
        };
        request.attributes().set("result", result);
        Ok(Flow::Continue)
    }

    fn end(&self, _: &Request, ending: &Ending) -> Result<()> {
        let failure = ending.failure.as_ref().map_or("none", |failure| &failure.kind);
        let Ending { status, bytes_sent, .. } = ending;
        log::info(&format!("{status:?} {bytes_sent} {:?}", ending.response_header("a")), &[]);
        metrics::count("ended", &[("failure", failure)], 1)?;
        metrics::observe("seconds", &[], ending.elapsed.as_secs_f64(), &[])?;
        metrics::set_gauge("ended", &[], 1.0)
    }
}

fn call(upstream: &str) -> String {
    let call = Call::post(upstream, "/check?a=1").header("A", "1").header("te", "x").body("hi");
    match call.timeout(SECOND).send() {
        Ok(answer) => format!("{} {}", answer.status, answer.header("x-user").unwrap()),
        Err(error) => error.kind().unwrap().to_owned(),
    }
}

fn errands() -> Harness<Errands> {
    Harness::with_upstreams("{}", &["auth"]).unwrap()
}

fn result(filter: &Harness<Errands>, path: &str) -> String {
    filter.run(Exchange::get(path)).attribute("result").unwrap().to_owned()
}

#[test]
fn calls_get_their_answers_in_order_and_are_recorded() {
    let exchange = Exchange::get("/call")
        .call_answer("auth", Reply::new(200).header("X-User", "ann"))
        .call_failure("auth", "upstream_timeout");
    let outcome = errands().run(exchange);
    let results = "200 ann, upstream_timeout, upstream_unreachable, denied";
    assert_eq!(outcome.attribute("result"), Some(results));
    let [call, _, _] = outcome.calls() else { panic!("{:?}", outcome.calls()) };
    assert_eq!((&*call.method, &*call.target, &*call.body), ("POST", "/check?a=1", &b"hi"[..]));
    assert_eq!((call.header("a"), call.header("te")), (Some("1".to_owned()), None));
    assert_eq!(call.timeout, Some(SECOND));
}

#[test]
fn the_store_lasts_across_runs_of_one_harness_until_entries_expire() {
    let filter = errands();
    assert_eq!(["/count", "/count"].map(|path| result(&filter, path)), ["2", "4"]);
    assert_eq!(result(&errands(), "/count"), "2");
    filter.advance(9 * SECOND);
    assert_eq!(filter.stored("n").unwrap(), b"4");
    filter.advance(SECOND);
    assert_eq!(filter.stored("n"), None);
    let steps = ["/claim", "/claim", "/release", "/claim"];
    assert_eq!(steps.map(|path| result(&filter, path)), ["true", "false", "true", "true"]);
}

#[test]
fn a_bucket_fills_as_the_clock_moves() {
    let filter = errands();
    let take = || result(&filter, "/limit");
    assert_eq!([take(), take(), take()], ["true 1 0ns", "true 0 0ns", "false 0 10s"]);
    filter.set_time(filter.now() + 13 * SECOND);
    assert_eq!([take(), take()], ["true 0 0ns", "false 0 7s"]);
}

#[test]
fn sleeping_moves_the_clock() {
    let filter = errands();
    let before = filter.now();
    assert_eq!(result(&filter, "/nap"), "1s 70000");
    assert_eq!(filter.now(), before + SECOND);
}

#[test]
fn query_edits_leave_other_parameters_byte_for_byte() {
    let target = |query| errands().run(Exchange::get(&format!("/query{query}"))).target();
    assert_eq!(target("?%61=1&b=B%2B&a&c"), "/query?a=x%20y&b=B%2B&c&new=%26&b=%2B");
    assert_eq!(target(""), "/query?a=x%20y&new=%26&b=%2B");
}

#[test]
fn end_runs_however_the_exchange_ended_and_its_metrics_add_up() {
    let filter = errands();
    let served = Exchange::get("/").upstream_header("a", "1").upstream_body("four");
    let outcome = filter.run(served.clone().upstream_delay(2 * SECOND));
    assert_eq!(outcome.logs(), [r#"info: Some(200) 4 Some("1")"#]);
    assert!(outcome.end_error().unwrap().contains("another type"));
    assert_eq!(filter.run(served.clone().client_leaves()).logs(), ["info: None 0 None"]);
    filter.run(served);
    assert_eq!(filter.metric("ended", &[("failure", "none")]), Some(2.0));
    assert_eq!(filter.metric("ended", &[("failure", "client_gone")]), Some(1.0));
    assert_eq!(filter.observations("seconds", &[]), [2.0, 0.0, 0.0]);
}

#[derive(Deserialize)]
struct Watcher;

impl Filter for Watcher {
    fn setup(&mut self, setup: &mut Setup) -> Result<()> {
        setup.watch_upstream("books")
    }

    fn pre(&self, request: &mut Request) -> Result<Flow> {
        assert_eq!(request.server_url(), None);
        Ok(Flow::Continue)
    }

    fn post(&self, request: &Request, _: &mut Response) -> Result<()> {
        request.attributes().try_set("server", request.server_url().unwrap())
    }

    fn on_connection(&self, event: &ConnectionEvent) -> Result<()> {
        store::set(&event.kind, &event.subject, None)?;
        let refusal = Call::get(&event.upstream, "/").send().unwrap_err();
        log::info(&event.detail, &[("call", refusal.kind().unwrap())]);
        Ok(())
    }
}

#[test]
fn a_watcher_has_the_store_and_makes_no_call() {
    assert_eq!(Harness::<Watcher>::new("{}").err().unwrap().kind(), Some("denied"));
    let filter = Harness::<Watcher>::with_upstreams("{}", &["books", "other"]).unwrap();
    let logged = filter.connection_event("connect_failed", "books", "http://a", "refused");
    assert_eq!(logged.unwrap(), ["info: refused call=wrong_phase"]);
    assert_eq!(filter.stored("connect_failed").unwrap(), b"http://a");
    assert!(filter.connection_event("connect", "other", "http://b", "").is_err());
}

#[test]
fn the_server_is_known_once_the_request_has_gone_to_it() {
    let filter = Harness::<Watcher>::with_upstreams("{}", &["books"]).unwrap();
    let outcome = filter.run(Exchange::get("/").server_url("http://a:81"));
    assert_eq!(outcome.attribute("server"), Some("http://a:81"));
}
