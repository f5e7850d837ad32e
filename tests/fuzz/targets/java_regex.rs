//! A Java regex, a text and a replacement, on three lines. Each translation compiles in the engine
//! that it is for, and both engines find the same.

#![no_main]

libfuzzer_sys::fuzz_target!(|input: &str| {
    let mut lines = input.splitn(3, '\n');
    let [java, subject, replacement] = [(); 3].map(|()| lines.next().unwrap_or_default());
    import::check(java, subject, replacement);
});

#[path = "../../../host/src/import"]
mod import {
    mod java_regex;
    mod property;
    mod report;
    mod text;

    use text::Text;

    pub fn check(java: &str, subject: &str, replacement: &str) {
        // Large counts only slow the search down.
        if java.as_bytes().windows(3).any(|it| it.iter().all(u8::is_ascii_digit)) {
            return;
        }
        let text = |text: &str| Text::new(text, property::Place::default());
        let java = text(java);
        let _ = java_regex::replacement(&text(replacement), &java);
        let (router, filter) = (java_regex::router_pattern(&java), java_regex::pattern(&java));
        if java.is_variable() {
            return;
        }
        let router = router.ok().map(|it| regex::Regex::new(&it).unwrap());
        let filter = filter.ok().map(|it| regex_lite::Regex::new(&it).unwrap());
        let Some(router) = router else { return };
        // The router folds case beyond ASCII, and a filter does not.
        if let Some(filter) = filter.filter(|_| !java.contains('i')) {
            assert_eq!(router.is_match(subject), filter.is_match(subject), "{router} {filter}");
            assert_eq!(router.captures_len(), filter.captures_len());
        }
        if let Some(texts) = java_regex::literals(&java) {
            assert_eq!(router.is_match(subject), texts.iter().any(|it| subject.contains(it)));
        }
    }
}
