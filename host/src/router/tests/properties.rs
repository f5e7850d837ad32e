//! Random patterns and paths, against plain models of a matcher and of servers.

use fastrand::Rng;
use percent_encoding::{NON_ALPHANUMERIC, percent_decode_str, utf8_percent_encode};

use super::{find, matching, outcome, router, routes};
use crate::router::Router;

/// Up to `max` of the pieces, which are separated by spaces.
fn draw<'a>(rng: &mut Rng, pieces: &'a str, max: usize) -> Vec<&'a str> {
    let pieces: Vec<_> = pieces.split(' ').collect();
    (0..rng.usize(..=max)).map(|_| pieces[rng.usize(..pieces.len())]).collect()
}

fn glob_fits(glob: &[u8], text: &[u8]) -> bool {
    match (glob, text) {
        ([b'*', rest @ ..], _) => (0..=text.len()).any(|at| glob_fits(rest, &text[at..])),
        ([first, rest @ ..], [byte, text @ ..]) => {
            (*first == b'?' || first == byte) && glob_fits(rest, text)
        }
        _ => glob.is_empty() && text.is_empty(),
    }
}

fn ant_fits(parts: &[&str], segments: &[&str]) -> bool {
    match (parts, segments) {
        ([], _) => matches!(segments, [] | [""]),
        (["**", rest @ ..], _) => (0..=segments.len()).any(|at| ant_fits(rest, &segments[at..])),
        ([part, rest @ ..], [segment, after @ ..]) => {
            glob_fits(part.as_bytes(), segment.as_bytes()) && ant_fits(rest, after)
        }
        (_, []) => false,
    }
}

#[test]
fn matching_agrees_with_a_plain_matcher_however_letters_are_encoded() {
    let (mut rng, mut fitting) = (Rng::with_seed(1), 0);
    for _ in 0..400 {
        let parts = draw(&mut rng, "a b ab * ** ** ? a* *b ?*a", 5);
        let router = matching(&format!("path: '/{}'", parts.join("/")));
        for _ in 0..50 {
            let mut segments = draw(&mut rng, "a b ab ba aab", 6);
            segments.extend((segments.is_empty() || rng.bool()).then_some(""));
            let spell =
                |c: char| if c != '/' && rng.bool() { format!("%{:x}", c as u8) } else { c.into() };
            let path: String = format!("/{}", segments.join("/")).chars().map(spell).collect();
            let expected = ant_fits(&parts, &segments);
            assert_eq!(find(&router, &path).is_ok(), expected, "{parts:?} with {path}");
            fitting += usize::from(expected);
        }
    }
    assert!((1000..19_000).contains(&fitting), "{fitting}");
}

#[test]
fn captures_put_together_are_the_path_as_it_was_spelled() {
    let (mut rng, router) = (Rng::with_seed(2), matching("path: '/{a}-{b}/{c}/{*d}'"));
    for _ in 0..3000 {
        let mut text =
            || format!("{}z", draw(&mut rng, "a - % %2 %FF %C3 %A9 %E2%82 é", 5).concat());
        let path = format!("/{}-{}/{}/{}/{}", text(), text(), text(), text(), text());
        let captures = find(&router, &path).unwrap().captures;
        let [a, b, c, d] = [0, 1, 2, 3].map(|at| &captures[at].1);
        assert_eq!(format!("/{a}-{b}/{c}{d}"), path);
    }
}

#[test]
fn any_text_is_a_pattern_or_an_error_and_once_encoded_matches_only_itself() {
    let mut rng = Rng::with_seed(3);
    for _ in 0..1500 {
        let text =
            draw(&mut rng, r"/ / { } {a} {*b} {c: * ** ? : ( ) [ ] | + % %C3 . é a", 7).concat();
        for key in ["path", "host"] {
            match Router::new(&routes(&format!("- match: {{ {key}: '{text}' }}"))) {
                Ok(router) => {
                    let found = find(&router, &format!("/{text} | host: {text}"));
                    for (name, _) in found.iter().flat_map(|matched| &matched.captures) {
                        assert!(text.contains(&**name), "{text} captures {name}");
                    }
                }
                Err(errors) => assert!(!errors.0.is_empty(), "{text}"),
            }
        }
        let encoded =
            format!("/x{}", utf8_percent_encode(&text.replace('/', ""), NON_ALPHANUMERIC));
        let router = matching(&format!("path: '{encoded}'"));
        assert_eq!(outcome(&router, &encoded), "0", "{text}");
        assert_eq!(outcome(&router, &format!("{encoded}a")), "404", "{text}");
    }
}

/// What servers do to a path. Each does some of these, in an order of its own.
const STEPS: [fn(&str) -> String; 4] = [
    |path| percent_decode_str(path).decode_utf8_lossy().into(),
    |path| path.replace('\\', "/"),
    |path| path.split('/').filter_map(|it| it.split(';').next()).collect::<Vec<_>>().join("/"),
    |path| path.split('/').filter(|it| !it.is_empty()).flat_map(|it| ["/", it]).collect(),
];

#[test]
fn no_server_reads_a_path_that_took_the_open_route_as_a_guarded_one() {
    let (mut rng, mut open) = (Rng::with_seed(4), 0);
    let router = router("[{ match: { path: /admin/** } }, {}]");
    for _ in 0..20_000 {
        let mut noise = || draw(&mut rng, r"/ \ %2F %5c ; ; %3B x . %2e", 5).concat();
        let path = format!("/{}{}{}", noise(), ["admin", "%61dmin"][open % 2], noise());
        if outcome(&router, &path) != "1" {
            continue;
        }
        open += 1;
        for _ in 0..8 {
            let (mut steps, mut read) = (STEPS, path.clone());
            rng.shuffle(&mut steps);
            for step in steps {
                read = step(&read);
                assert_ne!(read.split('/').nth(1), Some("admin"), "{path} is read as {read}");
                assert!(!read.split('/').any(|it| matches!(it, "." | "..")), "{path} as {read}");
            }
        }
    }
    assert!(open > 2000, "{open}");
}
