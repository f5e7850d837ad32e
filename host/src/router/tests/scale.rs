use fastrand::Rng;

use super::{Request, outcome, router};
use crate::{
    config::{List, Route, ValueMatch},
    router::{Facts, Router},
};

fn candidates(router: &Router, request: &str) -> usize {
    let request = Request::new(request);
    let subject = request.subject();
    let mut count = 0;
    let facts = Facts::for_routes(&subject);
    router.index.candidates(&facts, subject.path, &mut |routes| count += routes.len());
    count
}

fn exactly(value: String) -> List<ValueMatch> {
    List(vec![ValueMatch::Exact(value)])
}

#[test]
fn one_of_ten_thousand_routes_is_examined() {
    type Vary = fn(&mut crate::config::Match, usize);
    let table: [(Vary, &str); 7] = [
        (|of, n| of.path.0.push(format!("/s{n}/**")), "/s9999/x"),
        (|of, n| of.path.0.push(format!("/t/{{id}}/s{n}")), "/t/1/s9999"),
        (|of, n| of.host.0.push(format!("s{n}.test")), "/ | host: s9999.test"),
        (|of, n| of.host.0.push(format!("**.s{n}.test")), "/ | host: a.b.s9999.test"),
        (|of, n| of.query.extend([("t".into(), exactly(n.to_string()))]), "/?t=9999&t=9999"),
        (|of, n| of.cookies.extend([("t".into(), exactly(n.to_string()))]), "/ | cookie: t=9999"),
        (
            |of, n| {
                of.headers.insert("shared".into(), exactly("x".into()));
                of.headers.insert("t".into(), exactly(n.to_string()));
            },
            "/ | shared: x | t: 9999",
        ),
    ];
    for (vary, request) in table {
        let mut routes = vec![Route::default(); 10_000];
        routes.iter_mut().enumerate().for_each(|(n, route)| vary(&mut route.matches, n));
        let router = Router::new(&routes).unwrap();
        assert!(outcome(&router, request).starts_with("9999"), "{request}");
        assert_eq!(candidates(&router, request), 1, "{request}");
    }
}

fn pick<'a>(rng: &mut Rng, choices: &[&'a str]) -> &'a str {
    choices[rng.usize(..choices.len())]
}

fn joined(rng: &mut Rng, choices: &[&str], separator: &str) -> String {
    (0..rng.usize(1..4)).map(|_| pick(rng, choices)).collect::<Vec<_>>().join(separator)
}

fn random_route(rng: &mut Rng) -> String {
    let mut list = |choices: &[&str], separator| {
        let patterns: Vec<_> =
            (0..rng.usize(..3)).map(|_| joined(rng, choices, separator)).collect();
        format!("{patterns:?}")
    };
    let paths = list(&["a", "b", "%61", "a/", "*", "**"], "/");
    let hosts = list(&["a", "b", "B", "*", "**"], ".");
    let mut conditions = vec![format!("path: {paths}"), format!("host: {hosts}")];
    conditions.retain(|condition| !condition.ends_with("[]"));
    for key in ["headers", "query", "cookies"] {
        if rng.u8(..3) == 0 {
            let test = pick(rng, &["a", "b", "[a, b]", "{ present: false }", "{ present: true }"]);
            conditions.push(format!("{key}: {{ {}: {test} }}", pick(rng, &["x", "z"])));
        }
    }
    format!("- match: {{ {} }}\n", conditions.join(", "))
}

#[test]
fn the_index_agrees_with_a_linear_scan() {
    let mut rng = Rng::with_seed(7);
    let mut matched = 0;
    for _ in 0..100 {
        let yaml: String = (0..rng.usize(1..25)).map(|_| random_route(&mut rng)).collect();
        let router = router(&yaml);
        for _ in 0..200 {
            let text = format!(
                "/{}?{} | host: {} | cookie: {} | {}",
                joined(&mut rng, &["a", "b", "%62", "c", ""], "/"),
                joined(&mut rng, &["x=a", "x=b", "z=a", "q"], "&"),
                joined(&mut rng, &["a", "A", "b", "c", ""], "."),
                joined(&mut rng, &["x=a", "z=b", "q"], "; "),
                joined(&mut rng, &["x: a", "x: b", "z: b", "q: a"], " | "),
            );
            let request = Request::new(&text);
            let subject = request.subject();
            let facts = Facts::for_routes(&subject);
            let scanned = router.conditions.iter().position(|one| one.fit(&facts, subject.path));
            assert_eq!(router.first(&facts, subject.path), scanned, "{text}\n{yaml}");
            matched += usize::from(scanned.is_some());
        }
    }
    assert!((4000..19_000).contains(&matched), "too one-sided to show much: {matched}");
}
