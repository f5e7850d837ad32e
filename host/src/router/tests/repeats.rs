//! Names with several values.

use fastrand::Rng;

use super::{Request, assert_outcomes, find, outcome, router};
use crate::{
    config::Origin,
    router::{Conditions, Facts},
};

const GUARD: &str = "filters: [api-key]";

#[test]
fn only_a_reading_that_some_value_leads_to_counts() {
    let router = router(&format!(
        "- match: {{ query: {{ a: x }} }}\n- match: {{ query: {{ a: y }} }}\n- {{ {GUARD} }}"
    ));
    let table = [("/?a=x&a=y", "0"), ("/?a=y&a=y", "1"), ("/?a=y&a=z", "400"), ("/?a=z&a=w", "2")];
    assert_outcomes(&router, &table);
}

#[test]
fn a_repeat_and_a_spelling_of_the_path_do_not_get_round_a_guard_together() {
    let router = router(&format!(
        "- match: {{ query: {{ a: x }} }}\n- {{ match: {{ path: /admin/** }}, {GUARD} }}"
    ));
    assert_outcomes(&router, &[("/admin%2Fb?a=x&a=y", "400"), ("/open%2Fb?a=x&a=y", "0")]);
}

#[test]
fn the_work_is_bounded_only_where_a_filter_is_at_stake() {
    let open: String =
        (0..100).map(|n| format!("- match: {{ query: {{ t: '{n}' }} }}\n")).collect();
    let each = |count| (0..count).fold("/?".to_owned(), |text, n| format!("{text}&t={n}"));
    assert_eq!(outcome(&router(&open), &each(100)), "0");
    let guarded = router(&format!("{open}- {{ {GUARD} }}"));
    assert_outcomes(&guarded, &[(&each(64), "0"), (&each(65), "400")]);
    let ids =
        router(&format!("- match: {{ query: {{ t: {{ regex: '\\d+' }} }} }}\n- {{ {GUARD} }}"));
    assert_outcomes(&ids, &[(&each(8000), "0"), (&(each(8000) + "&t=x"), "400")]);
}

fn random_match(rng: &mut Rng) -> String {
    let mut fields = || {
        let tests = ["x", "y", "[x, y]", "{ present: false }", "{ present: true }"];
        let (name, test) = (rng.choice(["a", "b"]).unwrap(), rng.choice(tests).unwrap());
        format!("query: {{ {name}: {test} }}")
    };
    let forms = [
        fields(),
        format!("not: {{ {} }}", fields()),
        format!("{}, not: {{ {} }}", fields(), fields()),
    ];
    format!("{{ {} }}", rng.choice(forms).unwrap())
}

/// A request with repeats, and every request that keeps one value of each name.
fn random_request(rng: &mut Rng) -> (String, Vec<String>) {
    let (mut whole, mut readings) = ("/?".to_owned(), vec!["/?".to_owned()]);
    for name in ["a", "b"] {
        let pairs: Vec<_> =
            (0..rng.usize(..4)).map(|_| format!("&{name}={}", rng.char('x'..='z'))).collect();
        whole += &pairs.concat();
        if !pairs.is_empty() {
            let extend =
                |start: &String| pairs.iter().map(|it| start.clone() + it).collect::<Vec<_>>();
            readings = readings.iter().flat_map(extend).collect();
        }
    }
    (whole, readings)
}

#[test]
fn a_request_is_refused_exactly_if_one_of_its_readings_meets_a_guard_that_it_does_not() {
    let (mut rng, mut refused) = (Rng::with_seed(1), 0);
    for _ in 0..200 {
        let routes: Vec<_> =
            (0..rng.usize(1..6)).map(|_| (random_match(&mut rng), rng.bool())).collect();
        let line = |(conditions, is_guarded): &(String, bool)| {
            format!("- {{ match: {conditions}, {} }}\n", if *is_guarded { GUARD } else { "" })
        };
        let yaml: String = routes.iter().map(line).collect();
        let router = router(&yaml);
        let when =
            Conditions::new(&serde_yaml::from_str(&routes[0].0).unwrap(), &Origin::default());
        let holds = |text: &str| when.as_ref().unwrap().hold(&Request::new(text).subject());
        for _ in 0..50 {
            let (whole, readings) = random_request(&mut rng);
            let request = Request::new(&whole);
            let literal = router.first(&Facts::new(&request.subject()), "/");
            let is_guarded = |text: &String| find(&router, text).is_ok_and(|it| routes[it.route].1);
            let evades = literal.is_some_and(|it| !routes[it].1) && readings.iter().any(is_guarded);
            assert_eq!(outcome(&router, &whole) == "400", evades, "{whole}\n{yaml}");
            refused += usize::from(evades);

            let evades = literal != Some(0) && readings.iter().any(|it| holds(it) == Ok(true));
            assert_eq!(holds(&whole).is_err(), evades, "{whole}\n{yaml}");
        }
    }
    assert!(refused > 100, "too one-sided to show much: {refused}");
}
