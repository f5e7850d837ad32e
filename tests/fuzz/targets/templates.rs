//! A template, and after a line break a client's text. In every context, that text stays text.

#![no_main]

#[path = "../../../plugin-sdk/src/template/engine/mod.rs"]
mod engine;

use engine::{Part, Piece, Source, Template, body, header, url, url::Target};

const HEADERS: [&str; 6] =
    ["x-plain", "location", "refresh", "link", "set-cookie", "content-security-policy"];

libfuzzer_sys::fuzz_target!(|input: &str| {
    let (text, value) = input.split_once('\n').unwrap_or((input, ""));
    let Ok(template) = text.parse::<Template>() else { return };
    if !text.contains('{') {
        assert_eq!(template.as_constant(), Some(text));
    }
    let literals = template.0.iter().filter_map(|part| match part {
        Part::Literal(text) => Some(text.as_str()),
        Part::Value(_) => None,
    });
    let literals: String = literals.collect();
    let (hostile, harmless) = (fill(&template, value), fill(&template, "a"));
    check_headers(&literals, &hostile);
    check_urls(&literals, &hostile);
    check_bodies(&hostile, &harmless);
});

/// Only a filter can set an attribute, so that one gets no hostile text.
fn fill<'a>(template: &'a Template, value: &'a str) -> Vec<Piece<'a>> {
    let read = |source: &Source| match source {
        Source::Attribute(_) => "a",
        _ => value,
    };
    template.fill(|source| Some(read(source).as_bytes().into())).unwrap()
}

fn check_headers(literals: &str, pieces: &[Piece]) {
    for name in HEADERS {
        let Ok(value) = header::render(name, pieces.to_vec()) else { continue };
        assert_eq!(value.trim_ascii(), value);
        let is_foreign = |byte: &u8| !literals.as_bytes().contains(byte);
        let mut controls = value.iter().filter(|it| it.is_ascii_control() && **it != b'\t');
        assert!(!controls.any(is_foreign), "{name}: {}", value.escape_ascii());
    }
}

fn check_urls(literals: &str, pieces: &[Piece]) {
    let _ = (url::host(pieces), url::path(pieces, Target::Upstream));
    let _ = url::render(pieces.to_vec(), Target::Upstream);
    let names_no_site = !literals.contains(':') && !leaves_the_site(literals);
    for target in [Target::Setting, Target::Header, Target::Markup] {
        if let Ok(url) = url::render(pieces.to_vec(), target) {
            assert!(!(names_no_site && leaves_the_site(&url)), "{target:?}: {url:?}");
        }
    }
}

/// As a browser reads a reference.
fn leaves_the_site(url: &str) -> bool {
    let url = url.trim_start_matches(|it| it <= ' ').replace(['\t', '\n', '\r'], "");
    let is_scheme = |text: &str| {
        text.starts_with(|it: char| it.is_ascii_alphabetic())
            && text.chars().all(|it| it.is_ascii_alphanumeric() || "+-.".contains(it))
    };
    url.replace('\\', "/").starts_with("//")
        || url.split_once(':').is_some_and(|(scheme, _)| is_scheme(scheme))
}

fn check_bodies(hostile: &[Piece], harmless: &[Piece]) {
    let both = |kind| body::render(kind, hostile).ok().zip(body::render(kind, harmless).ok());
    for (kind, signs) in [
        ("text/html", "<>"),
        ("image/svg+xml", "<>"),
        ("application/xml", "<>"),
        ("text/javascript", "<'`\n"),
        ("text/css", "<{};\n"),
    ] {
        let Some((hostile, harmless)) = both(kind) else { continue };
        let structure = |text: &str| text.replace(|it| !signs.contains(it), "");
        assert_eq!(structure(&hostile), structure(&harmless), "{kind}: {hostile}");
    }
    let is_json = |text: &str| serde_json::from_str::<serde::de::IgnoredAny>(text).is_ok();
    // A placeholder within an escape is the template's own mistake.
    if let Some((hostile, harmless)) = both("application/json")
        && !harmless.contains("\\u")
    {
        assert!(is_json(&hostile) || !is_json(&harmless), "{hostile}");
    }
}
