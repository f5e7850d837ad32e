use std::time::{Duration, SystemTime};

use super::{Request, assert_fits, matching, outcome, router, routes};
use crate::{
    config::Origin,
    router::{Conditions, Facts, Router},
};

#[test]
fn hosts_match_by_label_and_port() {
    let table: &[(&str, &[&str], &[&str])] = &[
        ("App.test", &["app.test", "APP.Test:8080", "app.test.:1"], &["xapp.test", "", "test"]),
        ("app.test:8080", &["App.Test:8080"], &["app.test", "app.test:81", "app.test:x"]),
        ("app.test:80", &["app.test", "app.test:"], &["app.test | scheme: https"]),
        ("app.test:443", &["app.test | scheme: https"], &["app.test"]),
        ("*.a.test", &["x.a.test"], &["a.test", "x.y.a.test", "x.a.test.b"]),
        ("**.a.test", &["a.test", "x.y.a.test"], &["xa.test"]),
        ("API-*.test", &["api-1.test"], &["api.test"]),
        ("[::1]", &["[::1]", "[0:0::1]:80"], &["[::2]"]),
        ("[::A]:81", &["[::a]:81"], &["[::a]"]),
    ];
    for (pattern, fitting, others) in table {
        let router = matching(&format!("host: '{pattern}'"));
        for (hosts, expected) in [(fitting, "0"), (others, "404")] {
            for host in *hosts {
                assert_eq!(outcome(&router, &format!("/ | host: {host}")), expected, "{host}");
            }
        }
    }
    let router = matching("host: '{Sub:[a-z]+}.test', path: '/{id}'");
    assert_eq!(outcome(&router, "/7 | host: Acme.test:1"), "0 id=7 Sub=acme");
}

const PREFLIGHT: &str = "OPTIONS / | origin: o | access-control-request-method: POST";

#[test]
fn methods_take_head_and_preflights() {
    assert_fits("methods: GET", &["/", "HEAD /", "get /"], &["POST /", PREFLIGHT]);
    assert_fits("methods: HEAD", &["HEAD /"], &["/"]);
    assert_fits("methods: OPTIONS", &[PREFLIGHT], &["POST /"]);
    let no_origin = "OPTIONS / | access-control-request-method: POST";
    assert_fits("methods: POST", &[PREFLIGHT], &["OPTIONS /", no_origin]);
}

#[test]
fn any_value_of_a_field_may_fit() {
    assert_fits("headers: { X-A: [b, c] }", &["/ | x-a: z | x-a: c"], &["/", "/ | x-a: B"]);
    assert_fits("headers: { a: { regex: 'b.' } }", &["/ | a: bc", "/ | a: bÿ"], &["/ | a: abc"]);
    assert_fits("headers: { a: { present: true } }", &["/ | a: "], &["/"]);
    assert_fits("headers: { a: [b, { present: false }] }", &["/", "/ | a: b"], &["/ | a: c"]);
    assert_fits("query: { a b: c d }", &["/?a+b=c%20d", "/?a+b=1&%61+b=c+d"], &["/?a+b=c", "/"]);
    assert_fits("query: { flag: { present: true } }", &["/?flag"], &["/?flags"]);
    assert_fits(
        "cookies: { a: b=c }",
        &["/ | cookie: x=1; a=b=c", "/ | cookie: x=1 | cookie: a=\"b=c\""],
        &["/ | cookie: A=b=c", "/ | cookie: xa=b=c"],
    );
}

#[test]
fn clients_and_listeners_match() {
    let mapped = ["/ | client: 10.1.2.3", "/ | client: ::ffff:10.1.2.3"];
    assert_fits("client: 10.0.0.0/8", &mapped, &["/ | client: 11.0.0.1", "/"]);
    assert_fits("client: '::ffff:10.0.0.0/104'", &mapped, &["/ | client: ::1"]);
    assert_fits("listener: [a, b]", &["/ | listener: b"], &["/ | listener: c"]);
}

#[test]
fn a_time_window_includes_its_start_but_not_its_end() {
    let router = matching("after: '1970-01-01T00:00:10Z', before: '1970-01-01T00:00:20Z'");
    let request = Request::new("/");
    let subject = request.subject();
    for (seconds, fits) in [(9, false), (10, true), (19, true), (20, false)] {
        let facts = Facts::for_routes(&subject);
        facts.now.set(SystemTime::UNIX_EPOCH + Duration::from_secs(seconds)).unwrap();
        assert_eq!(router.choose(&facts).is_ok(), fits, "{seconds}");
    }
}

#[test]
fn groups_draw_by_weight_once_for_all_readings_and_apart_from_each_other() {
    let router = router(
        "- match: { split: { group: a, weight: 0 } }
- match: { split: { group: a, weight: 1 } }
- match: { split: { group: b, weight: 1 } }
- match: { split: { group: b, weight: 2 }, path: /never }
- match: { split: { group: a, weight: 3 } }",
    );
    fastrand::seed(1);
    let mut counts = [0_u32; 5];
    for _ in 0..4000 {
        counts[outcome(&router, "/a//b").parse::<usize>().unwrap()] += 1;
    }
    assert_eq!((counts[0], counts[3]), (0, 0));
    for (route, expected) in [(1, 1000), (2, 1000), (4, 2000)] {
        assert!(counts[route].abs_diff(expected) < 120, "{counts:?}");
    }
}

fn when(conditions: &str) -> Result<Conditions, crate::config::Error> {
    Conditions::new(&serde_yaml::from_str(conditions).unwrap(), &Origin::default())
}

#[test]
fn when_holds_for_any_reading_and_only_the_real_method() {
    let holds =
        |conditions, text| when(conditions).unwrap().hold(&Request::new(text).subject()).unwrap();
    for path in ["/admin/x", "//admin", "/admin%2Fx", "/admin;v", "/x/../admin"] {
        assert!(holds("path: /admin/**", path), "{path}");
    }
    assert!(!holds("path: /admin/**", "/x%2Fadmin"));
    assert!(!holds("{ path: /admin/**, methods: POST }", "//admin"));
    assert!(!holds("methods: POST", PREFLIGHT));
    assert!(holds("not: { path: /open/** }", "/open%2Fx") && holds("all: { path: /a }", "//a"));
    assert!(!holds("not: { path: /open/** }", "/open/a%2Fb"));
    assert!(when("split: { group: a, weight: 1 }").unwrap_err().to_string().contains("`split`"));
}

#[test]
fn mistakes_are_named() {
    for (conditions, cause) in [
        ("path: '/{a'", "never closed"),
        ("path: '/a}'", "has no `{`"),
        ("path: '/{}'", "needs a name"),
        ("path: '/{a:(}'", "unclosed group"),
        ("path: '/{a:x)|(y}'", "not a valid regex"),
        ("path: '/{a}/{a}'", "captured twice"),
        ("path: '/{*a}/b'", "last segment"),
        ("path: '/a**'", "stand alone"),
        ("path: '/a/../b'", "never matches"),
        ("path: '/%FF'", "not UTF-8"),
        ("host: 'http://a'", "scheme"),
        ("host: 'a:b'", "not a port"),
        ("host: '.a'", "label is empty"),
        ("host: 'é.test'", "Punycode"),
        ("host: '{a}', path: '/{a}'", "captures `a` too"),
        ("headers: { a b: c }", "header name"),
        ("after: '2030-01-01T00:00:00Z', before: '2020-01-01T00:00:00Z'", "later than"),
        ("split: { group: g, weight: 0 }", "sum to 0"),
        ("not: { split: { group: g, weight: 1 } }", "chooses among routes"),
        ("all: [{ path: /a }, { path: '/{' }]", "never closed"),
        ("trailing_slash: exact", "needs `path`"),
        ("headers: { a: { item: { present: true } } }", "`item` takes"),
        ("version: { is: latest, header: v }", "not a version"),
        ("version: { is: '1' }", "say where"),
    ] {
        let errors = Router::new(&routes(&format!("- match: {{ {conditions} }}"))).unwrap_err();
        assert!(errors.to_string().contains(cause), "{conditions}: {errors}");
    }
}
