use witgate_sdk::Phase;
use witgate_sdk::testing::{Exchange, Harness};

use super::Rewrite;

fn load(settings: &str) -> Harness<Rewrite> {
    Harness::new(settings).unwrap()
}

#[track_caller]
fn assert_targets(settings: &str, cases: &[(&str, &str)]) {
    for (sent, expected) in cases {
        let outcome = load(settings).run(Exchange::get(sent).capture("id", "x%20y&z"));
        let result =
            if outcome.forwarded() { outcome.target() } else { outcome.status().to_string() };
        assert_eq!(result, *expected, "{sent}");
    }
}

#[track_caller]
fn assert_locations(settings: &str, target: &str, cases: &[(&str, &str)]) {
    for (sent, expected) in cases {
        let exchange =
            Exchange::get(target).upstream_status(302).upstream_header("location", *sent);
        assert_eq!(load(settings).run(exchange).response_header("location"), [*expected]);
    }
}

#[test]
fn a_count_passes_over_empty_segments_and_takes_parameters_along() {
    let cases = [
        ("//a//b;v=1//x", "//x"),
        ("/a", "/"),
        ("/", "/"),
        ("/a/b/;x", "/;x"),
        ("/;x/a/b/c", "400"),
        ("/a/%3bx/b/c", "400"),
    ];
    assert_targets(r#"{"strip_prefix": 2}"#, &cases);
}

#[test]
fn a_literal_prefix_is_stripped_whole_or_not_at_all() {
    let cases = [
        ("/api/v1/x", "/x"),
        ("//%61pi;a/v1", "/"),
        ("/api/v10", "/api/v10"),
        ("/api/", "/api/"),
        ("/api%2Fv1/x", "/api%2Fv1/x"),
    ];
    assert_targets(r#"{"strip_prefix": "/api/v1/"}"#, &cases);
}

#[test]
fn path_edits_run_in_a_fixed_order() {
    let settings = r#"{"add_prefix": "/v 2/", "regex": {"regex": "^/b", "replacement": "/é"},
        "strip_prefix": 1, "path": "/a/b{request.path}"}"#;
    assert_targets(settings, &[("/x%2F?q", "/v%202/%C3%A9/x%2F?q")]);
    let settings = r#"{"strip_prefix": 1, "add_prefix": "/v2"}"#;
    assert_targets(settings, &[("/api", "/v2"), ("/api/", "/v2/")]);
}

#[test]
fn a_path_with_a_missing_value_is_refused() {
    assert_targets(
        r#"{"path": "/t/{query.t}/x"}"#,
        &[("/?t=a/b", "/t/a%2Fb/x?t=a/b"), ("/", "400")],
    );
}

#[test]
fn query_edits_leave_the_other_parameters_as_spelled() {
    let settings = r#"{"query": {"rename": {"old": "new"}, "remove": "x y",
        "rewrite": {"r": {"regex": "^a (.*)", "replacement": "$1&"}},
        "set": {"s": "{id}"}, "add": {"a": ["1+1", "{query.old}"]}}}"#;
    let cases = [
        ("/", "/?s=x%20y%26z&a=1%2B1&a="),
        (
            "/?s=1&k=%2b+&new=0&%6fld=%7e&x+y&r=a+b&r=%7e&&s=2&old",
            "/?s=x%20y%26z&k=%2b+&new=%7e&r=b%26&r=%7e&&new&a=1%2B1&a=~",
        ),
    ];
    assert_targets(settings, &cases);
    assert_targets(r#"{"query": {"remove": "a"}}"#, &[("/?a=1&a", "/"), ("/?", "/?")]);
    let spellings = [("/?x.Y=1&%78_y[]=2&b=1;x_y=3&xy=4&t[a]=5&t[b]=6", "/?xy=4&t[b]=6")];
    assert_targets(r#"{"query": {"remove": ["x_y", "t[a]"]}}"#, &spellings);
}

#[test]
fn the_upstreams_own_locations_are_mapped_back() {
    let settings = r#"{"strip_prefix": 1, "add_prefix": "/v2", "host": "named:81",
        "location": {"hosts": "inner"}}"#;
    let cases = [
        ("HTTP://Inner:9000/v2/a?b#c", "https://outer/api/a?b#c"),
        ("//named:81/v2?q", "https://outer/api?q"),
        ("http://outer/v2/a", "https://outer/api/a"),
        ("/v2/a", "/api/a"),
        ("http://inner/v20", "https://outer/v20"),
        ("next", "next"),
        ("https://id.test/v2?to=http://inner/", "https://id.test/v2?to=http://inner/"),
    ];
    assert_locations(settings, "https://outer/api/x", &cases);
}

#[test]
fn a_location_on_the_server_that_answered_needs_no_list() {
    let filter = load(r#"{"strip_prefix": 1, "location": true}"#);
    for (server, sent, expected) in [
        ("http://inner:9000", "http://INNER:9000/a?b", "https://outer/api/a?b"),
        ("http://inner:9000", "https://inner:9000/a", "https://outer/api/a"),
        ("http://inner:9000", "http://inner:9001/a", "http://inner:9001/a"),
        ("http://inner:9000", "http://other:9000/a", "http://other:9000/a"),
        ("http://inner", "http://inner:80/a", "https://outer/api/a"),
        ("http://inner", "https://inner/a", "https://outer/api/a"),
        ("http://inner", "http://inner:81/a", "http://inner:81/a"),
        ("https://[::1]:443", "https://[::1]/a", "https://outer/api/a"),
        ("srv+http://inner", "http://inner/a", "https://outer/api/a"),
        ("http://inner/base", "http://inner/base/a", "https://outer/api/a"),
        ("http://inner/base", "/base?q", "/api?q"),
        ("http://inner/base", "/basement", "/api/basement"),
        ("unix:/run/a", "/run/a/b", "/api/run/a/b"),
    ] {
        let exchange = Exchange::get("https://outer/api/x").server_url(server);
        let outcome = filter.run(exchange.upstream_status(302).upstream_header("location", sent));
        assert_eq!(outcome.response_header("location"), [expected], "{server} {sent}");
    }
}

#[test]
fn a_mapped_location_never_names_another_site() {
    let settings = r#"{"strip_prefix": 1, "location": true}"#;
    assert_locations(settings, "http://outer//other.test/x", &[("/a", "/other.test/a")]);
    assert_locations(settings, "http://outer/\\other.test/x", &[("/a", "/%5Cother.test/a")]);
    let settings = r#"{"add_prefix": "/v2", "location": true}"#;
    assert_locations(settings, "http://outer/", &[("/v2//other.test", "http://outer//other.test")]);
    assert_locations(settings, "http://outer/", &[("/v2/\t/a.test", "http://outer/\t/a.test")]);
}

#[test]
fn slashes_are_merged_after_the_regexes() {
    let settings = r#"{"regex": {"regex": "^/a", "replacement": "/"}, "merge_slashes": true}"#;
    assert_targets(settings, &[("/a/b///c%2F//?q=//", "/b/c%2F/?q=//"), ("/a", "/")]);
}

#[test]
fn only_a_parameter_that_is_there_is_replaced() {
    let cases = [("/?a=1&b&a=2", "/?a=x%20y%26z&b"), ("/?a", "/?a=x%20y%26z"), ("/?b", "/?b")];
    assert_targets(r#"{"query": {"replace": {"a": "{id}"}}}"#, &cases);
}

#[test]
fn a_location_gets_another_host_whichever_it_names() {
    let settings = r#"{"location": {"host": "{request.host}", "strip": "/v\\d+"}}"#;
    let cases = [
        ("HTTP://any:81/v2/a/v3/?b", "HTTP://outer:8/a/v3/?b"),
        ("https://any?to=/v2/", "https://outer:8?to=/v2/"),
        ("https://any/v2x/a", "https://outer:8/v2x/a"),
        ("ftp://any/v2/a", "ftp://any/v2/a"),
        ("/v2/a?to=http://any/", "/v2/a?to=http://any/"),
    ];
    assert_locations(settings, "http://outer:8/v1/x", &cases);
}

#[test]
fn a_prefix_that_the_request_came_with_may_stay_in_the_location() {
    let settings = r#"{"strip_prefix": 1,
        "location": {"host": "new", "schemes": "ftp", "strip_unless_requested": "/v\\d+"}}"#;
    assert_locations(settings, "/v1/x", &[("ftp://old/v2/a", "ftp://new/v2/a")]);
    assert_locations(settings, "/x/v1/y", &[("ftp://old/v2/a", "ftp://new/a")]);
}

#[test]
fn only_the_needed_phases_are_entered() {
    assert!(load(r#"{"strip_prefix": 1}"#).skips(Phase::Post));
    let settings = r#"{"location": {"regex": "^http:", "replacement": "https:"}}"#;
    assert!(load(settings).skips(Phase::Pre));
    assert_locations(settings, "/", &[("http://a/", "https://a/")]);
}

#[test]
fn bad_settings_are_located() {
    for (settings, start) in [
        ("{}", "give at least one edit"),
        (r#"{"strip_prefix": -1}"#, "strip_prefix: expected a number"),
        (r#"{"strip_prefix": "/api/**"}"#, "strip_prefix: a literal prefix"),
        (r#"{"path": "/a?b"}"#, "path: a path has no `?`"),
        (r#"{"path": "/a/$\\{id}"}"#, "path: write `{name}`"),
        (r#"{"add_prefix": "/a/.."}"#, "add_prefix: a path cannot have"),
        (r#"{"regex": {"regex": "(", "replacement": ""}}"#, "regex: bad pattern"),
        (r#"{"regex": {"regex": "(a)", "replacement": "$1x"}}"#, "regex: the regex has no such"),
        (r#"{"regex": {"regex": "(a)", "replacement": "${id}"}}"#, "regex: the regex has no such"),
        (r#"{"regex": {"regex": "(?<x>a)", "replacement": "$\\{x}"}}"#, "regex: write `${name}`"),
        (r#"{"location": {"host": "a/b"}}"#, "location: host: expected HOST"),
        (r#"{"location": {"host": "a", "hosts": "b"}}"#, "location: give either"),
        (r#"{"location": {"hosts": "a", "strip": "/b"}}"#, "location: `header`, `schemes` and"),
        (r#"{"host": "http://a"}"#, "host: expected HOST"),
        (r#"{"method": "connect"}"#, "method: not a method"),
        (r#"{"location": {"hosts": "http://a"}}"#, "location: hosts: expected HOST"),
        (r#"{"location": {"hosts": "a", "regexp": "b"}}"#, "location.regexp: unknown setting"),
    ] {
        let error = Harness::<Rewrite>::new(settings).err().unwrap().to_string();
        assert!(error.starts_with(start), "{error}");
    }
}
