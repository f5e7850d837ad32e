use witgate_sdk::Phase;
use witgate_sdk::testing::{Exchange, Harness, Outcome};

use super::EditHeaders;

fn load(side: &str, edits: &str) -> witgate_sdk::Result<Harness<EditHeaders>> {
    Harness::new(&format!(r#"{{"{side}": {{{edits}}}}}"#))
}

fn edit_request(edits: &str, lines: &[(&str, &[u8])]) -> Outcome {
    let start = Exchange::get("/").capture("id", "a%20b%0D%0Ax:%201");
    let exchange =
        lines.iter().fold(start, |exchange, (name, value)| exchange.header(name, *value));
    load("request", edits).unwrap().run(exchange)
}

#[test]
fn set_replaces_add_appends_and_add_if_absent_yields() {
    let edits = r#""set": {"A": 1}, "add": {"b": ["x", true]}, "add_if_absent": {"c": 1, "d": 2}"#;
    let outcome = edit_request(edits, &[("a", b"0"), ("a", b"0"), ("b", b"0"), ("c", b"0")]);
    assert_eq!(outcome.request_header("a"), ["1"]);
    assert_eq!(outcome.request_header("b"), ["0", "x", "true"]);
    assert_eq!(outcome.request_header("c"), ["0"]);
    assert_eq!(outcome.request_header("d"), ["2"]);
}

#[test]
fn edits_run_in_a_fixed_order_and_keep_bytes() {
    let edits = r#""remove": "a", "rename": {"b": "c"}, "copy": {"a": "b"},
        "rewrite": {"c": {"regex": "pw=(\\w)\\w*", "replacement": "pw=${1}é"}}"#;
    let outcome = edit_request(edits, &[("a", b"\xff pw=abc"), ("a", b"pw=z"), ("c", b"old")]);
    assert!(outcome.request_header("a").is_empty() && outcome.request_header("b").is_empty());
    assert_eq!(outcome.request_header("c"), [r"\xff pw=aé", "pw=zé"]);
}

#[test]
fn a_client_cannot_keep_a_target_by_leaving_out_its_source() {
    let edits = r#""set": {"a": "{attribute.user}"}, "copy": {"x": "b"}, "rename": {"y": "c"}"#;
    let outcome = edit_request(edits, &[("a", b"root"), ("b", b"root"), ("c", b"root")]);
    assert!(outcome.forwarded());
    assert!(["a", "b", "c"].iter().all(|name| outcome.request_header(name).is_empty()));
}

#[test]
fn a_line_break_in_a_capture_stays_encoded() {
    let outcome = edit_request(r#""set": {"a": "{id}"}"#, &[]);
    assert_eq!(outcome.request_header("a"), ["a b%0D%0Ax: 1"]);
}

#[test]
fn dedupe_keeps_the_first_the_last_or_each_once() {
    for (mode, kept) in [("first", &["1"][..]), ("last", &["3"]), ("unique", &["1", "2", "3"])] {
        let lines: [(_, &[u8]); 4] = [("a", b"1"), ("a", b"2"), ("a", b"1"), ("a", b"3")];
        let outcome = edit_request(&format!(r#""dedupe": {{"a": "{mode}"}}"#), &lines);
        assert_eq!(outcome.request_header("a"), kept);
    }
}

#[test]
fn the_response_gets_its_own_edits_and_status() {
    let filter =
        load("response", r#""status": 201, "add": {"set-cookie": "b={header.b}"}"#).unwrap();
    let outcome =
        filter.run(Exchange::get("/").header("b", "2").upstream_header("set-cookie", "a=1"));
    assert_eq!(outcome.status(), 201);
    assert_eq!(outcome.response_header("set-cookie"), ["a=1", "b=2"]);
    assert!(filter.skips(Phase::Pre) && !filter.skips(Phase::Post));
}

#[test]
fn add_copy_keeps_the_target_and_add_if_blank_passes_over_empty_lines() {
    let edits =
        r#""add_copy": {"a": "b", "x": "c"}, "add_if_blank": {"c": 1, "d": [2, 3], "e": 4}"#;
    let outcome =
        edit_request(edits, &[("a", b"1"), ("a", b"2"), ("b", b"0"), ("c", b"0"), ("d", b"")]);
    assert_eq!(outcome.request_header("b"), ["0", "1", "2"]);
    assert_eq!(outcome.request_header("c"), ["0"]);
    assert_eq!(outcome.request_header("d"), ["", "2", "3"]);
    assert_eq!(outcome.request_header("e"), ["4"]);
}

#[test]
fn upstream_only_spares_failures_and_replies() {
    let settings = r#"{"request": {"set": {"b": "{header.a}{header.a}"}}, "response":
        {"upstream_only": true, "save_status": "s", "status": 200, "set": {"was": "{attribute.s}"}}}"#;
    let filter = Harness::<EditHeaders>::new(settings).unwrap();
    let outcome = filter.run(Exchange::get("/").upstream_status(502));
    assert_eq!((outcome.status(), outcome.response_header("was")), (200, vec!["502".into()]));
    let failed = Exchange::get("/").upstream_failure("upstream_unreachable", 502);
    assert_eq!(filter.run(failed).status(), 502);
    assert_eq!(filter.run(Exchange::get("/").upstream_status(101)).status(), 101);
    let fell_back = Exchange::get("/").route_name("a").attribute("fallback.route", "a");
    assert_eq!(filter.run(fell_back.upstream_status(503)).status(), 503);
    assert_eq!(filter.run(Exchange::get("/").header("a", "x".repeat(40_000))).status(), 431);
}

#[test]
fn multiplying_a_huge_header_is_the_clients_fault() {
    for side in ["request", "response"] {
        let filter = load(side, r#""set": {"b": "{header.a}{header.a}"}"#).unwrap();
        assert_eq!(filter.run(Exchange::get("/").header("a", "x".repeat(40_000))).status(), 431);
    }
}

#[test]
fn bad_settings_are_located() {
    for (edits, start) in [
        (r#""set": {"Content-Length": 1}"#, "request.set.Content-Length: the gateway owns"),
        (r#""remove": ["a", "b c"]"#, "request.remove[1]: not a header name"),
        (r#""add": {"a": "x\ny"}"#, "request.add.a: a header cannot hold"),
        (r#""set": {"a": "{request.url}"}"#, "request.set.a: unknown placeholder"),
        (
            r#""rewrite": {"a": {"regex": "(", "replacement": ""}}"#,
            "request.rewrite.a: bad pattern",
        ),
        (
            r#""rewrite": {"a": {"regex": "(a)", "replacement": "$1x"}}"#,
            "request.rewrite.a: the re",
        ),
        (
            r#""rewrite": {"a": {"regex": "(?<x>a)", "replacement": "$\\{x}"}}"#,
            "request.rewrite.a: write `${name}`",
        ),
        (r#""save_status": "a""#, "request.save_status: only a response"),
        (r#""upstream_only": true"#, "request.upstream_only: is for the response"),
        (r#""status": 200"#, "request.status: only a response"),
        (r#""sett": {}"#, "request.sett: unknown setting; did you mean `set`?"),
    ] {
        let error = load("request", edits).err().unwrap().to_string();
        assert!(error.starts_with(start), "{error}");
    }
}

#[test]
fn other_spellings_go_unless_the_config_wrote_them() {
    let edits = r#""set": {"a-a": 1, "a_a": 2, "b-b": 3}, "remove": "c_c""#;
    let outcome = edit_request(edits, &[("a_a", b"0"), ("b_b", b"0"), ("c-c", b"0")]);
    let values = ["a-a", "a_a", "b-b", "b_b", "c-c"].map(|it| outcome.request_header(it).concat());
    assert_eq!(values, ["1", "2", "3", "", "0"]);
}
