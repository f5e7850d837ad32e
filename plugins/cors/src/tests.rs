use witgate_sdk::testing::{Exchange, Harness, Outcome};

use super::*;

const APP: &str = "https://app.test";

fn run(more_settings: &str, exchange: Exchange) -> Outcome {
    let settings = format!(r#"{{"origins": "{APP}"{more_settings}}}"#);
    Harness::<Cors>::new(&settings).unwrap().run(exchange)
}

fn preflight(origin: &str, method: &str, headers: &str) -> Exchange {
    Exchange::new("OPTIONS", "/")
        .header("origin", origin)
        .header("access-control-request-method", method)
        .header("access-control-request-headers", headers)
}

#[track_caller]
fn assert_fits(pattern: &str, fitting: &[&str], others: &[&str]) {
    let pattern = Pattern::try_from(pattern.to_owned()).unwrap();
    fitting.iter().for_each(|origin| assert!(pattern.allow(origin).is_some(), "{origin}"));
    others.iter().for_each(|origin| assert!(pattern.allow(origin).is_none(), "{origin}"));
}

#[test]
fn an_origin_fits_whole_or_not_at_all() {
    let near = ["http://a.test", "https://a.test:444", "https://xa.test", "https://x.a.test", ""];
    assert_fits("HTTPS://A.test:443", &["https://a.test"], &near);
    assert_fits("http://[::1]", &["http://[::1]"], &["http://[::1]:81"]);
    assert_fits("*", &["https://a.test"], &["null"]);
    assert_fits("null", &["null"], &["https://null"]);
}

#[test]
fn wildcards_stand_for_labels_and_ports_only() {
    let tricks = [
        "https://xa.test",
        "https://.a.test",
        "https://x.a.test.other.test",
        "https://other.test/.a.test",
        "https://other.test:1@x.a.test",
        "https://x.a.test:8443",
    ];
    let (one, more) = (["https://x.a.test"], ["https://a.test", "https://x.y.a.test"]);
    assert_fits("https://*.a.test", &one, &[&tricks[..], &more].concat());
    assert_fits("https://**.a.test", &[&one[..], &more].concat(), &tricks);
    let ports = ["http://localhost", "http://localhost:3000"];
    assert_fits("http://localhost:*", &ports, &["http://localhost:1.other.test"]);
}

#[test]
fn a_preflight_is_granted_what_it_asks_by_default() {
    let outcome =
        run(r#", "credentials": true, "max_age": "1h""#, preflight(APP, "PUT", "x-a,x-b"));
    assert_eq!((outcome.status(), outcome.forwarded()), (204, false));
    let values = [ALLOW_ORIGIN, ALLOW_METHODS, ALLOW_HEADERS, ALLOW_CREDENTIALS, MAX_AGE]
        .map(|name| outcome.response_header(name).join("|"));
    assert_eq!(values, [APP, "PUT", "x-a,x-b", "true", "3600"]);
}

#[test]
fn a_preflight_for_anything_unlisted_is_refused() {
    let lists = r#", "methods": ["get", "put"], "headers": "X-A""#;
    assert_eq!(
        run(lists, preflight(APP, "PUT", "x-a")).response_header(ALLOW_METHODS),
        ["GET, PUT"]
    );
    for (origin, method, headers) in [("null", "PUT", ""), (APP, "POST", ""), (APP, "PUT", "x-a,b")]
    {
        let outcome = run(lists, preflight(origin, method, headers));
        assert_eq!(outcome.status(), 403);
        assert!(outcome.response_header(ALLOW_ORIGIN).is_empty());
    }
}

#[test]
fn an_ordinary_options_request_is_forwarded() {
    let outcome = run("", Exchange::new("OPTIONS", "/").header("origin", APP));
    assert!(outcome.forwarded());
    assert_eq!(outcome.response_header(ALLOW_ORIGIN), [APP]);
}

#[test]
fn a_glob_fits_the_whole_origin() {
    let only = |text: &str| Globs::from(vec![glob::Glob::from(text.to_owned())]);
    let glob = only("https://PR-*.*.test");
    assert!(glob.fit("https://pr-1.a.test") && glob.fit("https://pr-.a.b.test"));
    for origin in ["https://pr-1.test", "https://pr-1.a.test.other", "http://pr-1.a.test"] {
        assert!(!glob.fit(origin), "{origin}");
    }
    assert!(!only(APP).fit("https://app.test.other"));
}

#[test]
fn only_unlisted_cross_origin_requests_are_refused() {
    for (method, origin, status) in [
        ("GET", APP, 200),
        ("PUT", APP, 403),
        ("GET", "https://other.test", 403),
        ("GET", "null", 403),
        ("PUT", "https://own.test", 200),
        ("PUT", "http://own.test", 403),
        ("PUT", "https://own.test:444", 403),
    ] {
        let exchange = Exchange::new(method, "https://Own.test:443/").header("origin", origin);
        let outcome = run(r#", "methods": "GET", "refuse_unlisted": true"#, exchange);
        assert_eq!((outcome.status(), outcome.forwarded()), (status, status == 200), "{origin}");
    }
}

#[test]
fn credentials_for_any_origin_name_the_origin() {
    let settings =
        r#"{"origins": "*", "credentials": true, "danger_credentials_for_any_origin": true}"#;
    let exchange = Exchange::get("/").header("origin", APP);
    let outcome = Harness::<Cors>::new(settings).unwrap().run(exchange);
    assert_eq!(outcome.response_header(ALLOW_ORIGIN), [APP]);
}

#[test]
fn bad_settings_are_located() {
    for (settings, start) in [
        ("{}", "origins: this setting is required"),
        (r#"{"origins": []}"#, "origins: give at least one"),
        (r#"{"origins": ["https://a.test/"]}"#, "origins[0]: expected SCHEME://HOST"),
        (r#"{"origins": "a.test"}"#, "origins: expected"),
        (r#"{"origins": "https://*a.test"}"#, "origins: expected"),
        (r#"{"origins": "https://*"}"#, "origins: expected"),
        (r#"{"origins": "*", "credentials": true}"#, "credentials: with `*`"),
        (r#"{"origins": "null", "credentials": true}"#, "credentials: with `*`"),
        (r#"{"origin_globs": "https://*", "credentials": true}"#, "credentials: with `*`"),
        (r#"{"origins": "*", "methods": "GET, PUT"}"#, "methods: expected a list"),
        (r#"{"origins": "a://b", "credentials": true, "expose_headers": "*"}"#, "expose_headers:"),
    ] {
        let error = Harness::<Cors>::new(settings).err().unwrap().to_string();
        assert!(error.starts_with(start), "{error}");
    }
}
