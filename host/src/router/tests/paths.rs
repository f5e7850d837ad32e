use super::{assert_fits, assert_outcomes, matching, outcome, router};

#[test]
fn paths_match_in_ant_style() {
    let table: &[(&str, &[&str], &[&str])] = &[
        ("/", &["/"], &["/a"]),
        ("/**", &["/", "/a/b", "/100%", "/%FF"], &[]),
        ("/a/**", &["/a", "/a/", "/a/b/c", "/%61/b"], &["/ab", "/A", "/"]),
        ("a/b", &["/a/b", "/a/b/"], &["/a", "/a/b/c"]),
        ("/a/", &["/a", "/a/"], &["/a/b"]),
        ("/a/*", &["/a/b", "/a/b/", "/a/", "/a/%0A"], &["/a", "/a/b/c"]),
        ("/t?st", &["/test", "/t%C3%A9st", "/t%FFst"], &["/tst", "/teest"]),
        ("/**/*.js", &["/a.js", "/a/b/c.js", "/a%0A.js", "/%FF.js", "/a%2Ejs"], &["/a.jsx"]),
        ("/a/**/b/**/c", &["/a/b/c", "/a/x/b/b/y/c/c"], &["/a/c/b", "/a/b/c/d"]),
        ("/a/{id}", &["/a/1"], &["/a/", "/a"]),
        (r"/{n:\d{2,3}}", &["/12", "/%3123"], &["/1", "/1234", "/12%0A"]),
        ("/{n:a|b}", &["/a", "/b"], &["/ab"]),
        ("/{n:[^/]+}/x", &["/a/x"], &["/a/b/x"]),
        ("/caf%C3%A9/a b", &["/café/a%20b", "/caf%c3%a9/a%20b"], &["/caf%E9/a%20b"]),
        ("/%2A", &["/*"], &["/a"]),
    ];
    for (pattern, fitting, others) in table {
        assert_fits(&format!("path: '{pattern}'"), fitting, others);
    }
}

#[test]
fn captures_stay_encoded() {
    for (pattern, path, expected) in [
        ("/u/{id}", "/u/x%20y/", "0 id=x%20y"),
        ("/{name}.{ext}", "/a.b%20c%2Et%61r", "0 name=a.b%20c ext=t%61r"),
        ("/{a}-{b}", "/%FF%E2%82é%C3%A9-%zz%80", "0 a=%FF%E2%82é%C3%A9 b=%zz%80"),
        ("/{a:(x)(y)}{b:z+}", "/xyzz", "0 a=xy b=zz"),
        ("/**/{id}/end", "/a/b/c/end", "0 id=c"),
        ("/a/{*rest}", "/a/b/c%2Fd/", "0 rest=/b/c%2Fd/"),
        ("/a/{*rest}", "/a/", "0 rest=/"),
        ("/a/{*rest}", "/a", "0 rest="),
    ] {
        assert_eq!(outcome(&matching(&format!("path: '{pattern}'")), path), expected);
    }
    assert_eq!(outcome(&matching("path: ['/{a}/x', '/{b}/y']"), "/1/y"), "0 b=1");
}

const SPELLINGS_OF_ADMIN: &[&str] = &[
    "//admin/x",
    "/admin;v=1/x",
    "/admin%3Bv=1/x",
    "/;v/admin/x",
    "/admin%2Fx",
    "/%2fadmin/x",
    "/admin%5Cx",
    "/admin\\x",
    "/;a%2Fb/admin%2Fx",
    "/;a%2Fb\\admin%2Fx",
    "/;a\\b%2Fadmin\\x",
    "/public/../admin/x",
    "/public/%2e%2E/admin/x",
    "/public/.%2e/admin/x",
    "/public/..;/admin/x",
    "/public/..%2Fadmin/x",
    "/public\\..\\admin",
    "/./admin",
    "/admin%00",
    "/admin#",
];

#[test]
fn no_spelling_gets_round_an_earlier_route() {
    let router = router("[{ match: { path: /admin/** } }, {}]");
    for path in SPELLINGS_OF_ADMIN {
        assert_eq!(outcome(&router, path), "400", "{path}");
    }
    assert_outcomes(&router, &[("/%61dmin/x", "0"), ("/admin//x;v=1", "0")]);
    for path in ["/a%2Fb", "/a//b", "/a;v=1", "/100%", "/a%2", "/.well-known/...", "/a..b/%252e"] {
        assert_eq!(outcome(&router, path), "1", "{path}");
    }
}

#[test]
fn a_later_route_objects_only_when_it_has_a_filter_that_the_chosen_one_lacks() {
    for (chosen, later, expected) in [
        ("", "", "0 id=a%2Fb"),
        ("filters: [jwt]", "", "0 id=a%2Fb"),
        ("filters: [cors, jwt]", "filters: [jwt]", "0 id=a%2Fb"),
        ("", "filters: [jwt]", "400"),
        ("filters: [jwt: { a: 1 }]", "filters: [jwt: { a: 2 }]", "400"),
        ("filters: [{ jwt: {}, when: { methods: PUT } }]", "filters: [jwt]", "400"),
        ("skip_default_filters: true", "", "400"),
        ("skip_default_filters: [jwt]", "skip_default_filters: [cors]", "400"),
        ("skip_default_filters: [jwt]", "skip_default_filters: true", "0 id=a%2Fb"),
    ] {
        let yaml =
            format!("[{{ match: {{ path: '/p/{{id}}/issues' }}, {chosen} }}, {{ {later} }}]");
        assert_eq!(outcome(&router(&yaml), "/p/a%2Fb/issues"), expected, "{yaml}");
    }
}

#[test]
fn an_untidy_path_that_fits_nothing_takes_the_route_of_its_tidy_form() {
    let router = router("[{ match: { path: '/api/{id}' } }, { match: { path: '/api/*/*/x' } }]");
    assert_outcomes(
        &router,
        &[
            ("/api;v=1/x", "0 id=x"),
            ("//api/x", "0 id=x"),
            ("//api;v=1/x", "0 id=x"),
            ("/api%2Fx", "404"),
            ("/api;v///x", "404"),
            ("//other", "404"),
        ],
    );
}

#[test]
fn long_paths_are_matched_or_refused() {
    let router = router("[{ match: { path: ['/**/a/**/a/**/b', '/*a*a*a*b'] } }, {}]");
    for (piece, expected) in [("a/", "1"), ("a", "1"), ("a%2F", "1"), ("a;%3B%2F%5C\\", "400")] {
        let path = format!("/{}", piece.repeat(60_000 / piece.len()));
        assert_eq!(outcome(&router, &path), expected, "{piece}");
    }
}
