//! A pattern and a path, on two lines.

#![no_main]

libfuzzer_sys::fuzz_target!(|input: &str| {
    let (pattern, path) = input.split_once('\n').unwrap_or(("**", input));
    router::check(pattern, &format!("/{path}"));
});

#[path = "../../../host/src/router"]
mod router {
    mod pattern;
    mod readings;

    use pattern::{Part, Pattern, Segments, decode};

    type Captures = Vec<(std::sync::Arc<str>, String)>;

    /// Larger regexes only slow the search down.
    const MAX_REGEX_SIZE: usize = 64 << 10;

    pub fn check(text: &str, path: &str) {
        check_readings(path);
        let mut regexes = [Pattern::regexes(text, '/'), Pattern::regexes(text, '.')].concat();
        regexes.retain(|it| pattern::estimate_size(it).is_ok_and(|size| size > MAX_REGEX_SIZE));
        if !regexes.is_empty() {
            return;
        }
        if let Ok(pattern) = Pattern::host(text) {
            check_match(&pattern, Segments::of_host(path), path, false);
        }
        let is_exact = text.len().is_multiple_of(2);
        if let Ok(pattern) = Pattern::path(text, is_exact) {
            check_match(&pattern, Segments::of_path(path), path, is_exact);
            // The limit on their size must see every regex.
            let compiled = pattern.parts.iter().filter(|part| matches!(part, Part::Mixed(..)));
            assert_eq!(compiled.count(), Pattern::regexes(text, '/').len());
        }
    }

    /// No reading of a path that is let through climbs out of its route.
    fn check_readings(path: &str) {
        let Ok(others) = readings::others(path) else { return };
        for reading in others.iter().map(|it| it.path.as_str()).chain([path]) {
            assert!(reading.starts_with('/') && reading.len() <= path.len());
            assert!(reading.split('/').all(|it| !matches!(&*decode(it), "." | "..")));
        }
        // A server that takes every liberty at once.
        let decoded = decode(path);
        let mut names = decoded.split(['/', '\\']).filter_map(|it| it.split(';').next());
        assert!(names.all(|name| name != ".."));
    }

    fn check_match(pattern: &Pattern, segments: Segments, path: &str, is_exact: bool) {
        let mut captures = Captures::new();
        let fits = pattern.capture(segments, &mut captures);
        assert_eq!(fits, pattern.fits(segments));
        let names: Vec<_> = captures.iter().map(|(name, _)| name.clone()).collect();
        assert_eq!(names, if fits { &pattern.names[..] } else { &[] });
        assert!(captures.iter().all(|(_, value)| path.contains(value)));
        assert_eq!(fits, fits_plainly(&pattern.parts, &segments.collect::<Vec<_>>(), is_exact));
    }

    /// Keeps every count of segments that the parts so far can take.
    fn fits_plainly(parts: &[Part], segments: &[&str], is_exact: bool) -> bool {
        let mut taken = vec![0];
        for part in parts {
            let takes = |raw: &&str| match part {
                Part::Literal(text) => **text == *decode(raw),
                Part::Named(_) => !raw.is_empty(),
                Part::Mixed(regex, _) => regex.is_match(&decode(raw)),
                Part::Any | Part::Many(_) => true,
            };
            taken = match (part, taken.first()) {
                (Part::Many(_), Some(&least)) => (least..=segments.len()).collect(),
                _ => {
                    let fitting = taken.iter().filter(|at| segments.get(**at).is_some_and(takes));
                    fitting.map(|at| at + 1).collect()
                }
            };
        }
        taken.iter().any(|&at| at == segments.len() || (!is_exact && segments[at..] == [""]))
    }
}
