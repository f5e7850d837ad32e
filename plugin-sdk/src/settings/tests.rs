use std::collections::BTreeMap;

use serde::{Deserialize, Deserializer};

use super::parse;

#[derive(Debug, Default, Deserialize, PartialEq)]
#[serde(default)]
struct Settings {
    #[serde(alias = "title")]
    name: String,
    port: u16,
    ratio: f32,
    enabled: bool,
    tags: Vec<String>,
    sections: BTreeMap<u8, Section>,
    mode: Option<Mode>,
    #[serde(deserialize_with = "blab")]
    token: (),
}

#[derive(Debug, Default, Deserialize, PartialEq)]
struct Section {
    size: Option<i8>,
}

#[derive(Debug, Deserialize, PartialEq)]
#[serde(rename_all = "snake_case")]
enum Mode {
    Fast,
    Every(u8),
}

fn blab<'de, D: Deserializer<'de>>(deserializer: D) -> Result<(), D::Error> {
    Err(serde::de::Error::custom(format!("bad token {:?}", String::deserialize(deserializer)?)))
}

#[test]
fn values_are_read_as_they_were_meant() {
    let json = r#"{"title": 12, "port": "80", "ratio": "0.5", "enabled": "True", "tags": false,
        "sections": {"1": null, "2": {"size": "-3"}}, "mode": {"every": "5"}}"#;
    let expected = Settings {
        name: "12".into(),
        port: 80,
        ratio: 0.5,
        enabled: true,
        tags: vec!["false".into()],
        sections: [(1, Section::default()), (2, Section { size: Some(-3) })].into(),
        mode: Some(Mode::Every(5)),
        token: (),
    };
    assert_eq!(parse::<Settings>(json).unwrap(), expected);
    assert_eq!(
        parse::<Settings>(r#"{"tags": null, "sections": null}"#).unwrap(),
        Settings::default()
    );
}

#[test]
fn errors_give_the_path_and_never_the_value() {
    for (json, message) in [
        (r#"{"port": "hush"}"#, "port: expected a whole number from 0 to 65535, found text"),
        (r#"{"port": 70000}"#, "port: expected a whole number from 0 to 65535"),
        (r#"{"tags": ["a", {}]}"#, "tags[1]: expected text, found a map"),
        (
            r#"{"sections": {"1": {"szie": 1}}}"#,
            "sections.1.szie: unknown setting; did you mean `size`?",
        ),
        (r#"{"mode": "hush"}"#, "mode: unknown choice; expected one of `fast`, `every`"),
        (r#"{"token": "hush\n"}"#, r#"token: bad token "...""#),
        ("[1]", "expected a map of settings"),
    ] {
        assert_eq!(parse::<Settings>(json).unwrap_err().to_string(), message);
    }
}

#[test]
fn a_filter_without_settings_takes_none() {
    #[derive(Debug, Deserialize)]
    struct Bare;
    assert!(parse::<Bare>("{}").is_ok());
    let error = parse::<Bare>(r#"{"a": 1}"#).unwrap_err();
    assert_eq!(error.to_string(), "a: unknown setting; there are no settings here");
}

#[test]
fn flattened_keys_are_not_taken_for_unknown() {
    #[derive(Deserialize)]
    struct Outer {
        #[serde(flatten)]
        inner: Section,
    }
    assert_eq!(parse::<Outer>(r#"{"size": 1}"#).unwrap().inner.size, Some(1));
}
