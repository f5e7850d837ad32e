//! Properties of `${env:}` and `${file:}`, on random text.

use fastrand::Rng;

use super::Directory;
use crate::config::{
    budget::Budget,
    secrets::Secrets,
    tree::{Kind, Node},
};

fn junk(rng: &mut Rng, pieces: &str) -> String {
    let pieces: Vec<_> = pieces.split('|').collect();
    (0..rng.usize(..8)).map(|_| pieces[rng.usize(..pieces.len())]).collect()
}

const ANYTHING: &str = "$|${|${env:|${file:|${env:SET}|}|{|:|:-|=|SET|key|é|İ|\"|\\|\n|\0| |a";

/// The new text, and whether it counts as a secret. `SET` holds `value`.
fn substitute(
    secrets: &Secrets,
    directory: &Directory,
    text: &str,
    value: &str,
) -> Result<(String, bool), String> {
    let mut node = Node::Scalar(text.into(), Kind::Text);
    let env = |name: &str| (name == "SET").then(|| value.into());
    secrets.substitute(&mut node, directory.0.path(), &env, &Budget::default())?;
    let Node::Scalar(text, kind) = node else { panic!("{text} changed the structure") };
    Ok((text, kind == Kind::Secret))
}

#[test]
fn references_are_replaced_exactly_once_and_all_else_is_kept() {
    let (mut rng, directory) = (Rng::with_seed(1), Directory::new().with("key", "${env:SET}\n"));
    for _ in 0..3000 {
        let value = junk(&mut rng, ANYTHING) + "v";
        let (mut text, mut expected, mut secret) = (String::new(), String::new(), false);
        for _ in 0..rng.usize(..6) {
            let plain = junk(&mut rng, "$|${|${id}|${x:y}|}|:|:-|é|\n|a");
            let default = junk(&mut rng, "a|:|:-|=|é|{| ");
            let (written, meant, is_secret) = match rng.u8(..5) {
                0 => ("${env:SET}".into(), &*value, true),
                1 => (format!("${{env:SET:-{default}}}"), &*value, true),
                2 => (format!("${{env:UNSET:-{default}}}"), &*default, false),
                3 => ("${file:key}".into(), "${env:SET}", true),
                _ => (plain.clone(), &*plain, false),
            };
            (text, expected, secret) = (text + &written, expected + meant, secret || is_secret);
        }
        let outcome = substitute(&Secrets::default(), &directory, &text, &value);
        assert_eq!(outcome, Ok((expected, secret)), "{text:?}");
    }
}

#[test]
fn any_text_is_substituted_or_refused_and_the_secret_is_never_shown() {
    let (mut rng, directory) = (Rng::with_seed(2), Directory::new().with("key", "content"));
    for _ in 0..5000 {
        let (secrets, text) = (Secrets::default(), junk(&mut rng, ANYTHING));
        let value = format!("{}hunter2!{}", junk(&mut rng, ANYTHING), junk(&mut rng, ANYTHING));
        let has_reference = text.contains("${env:") || text.contains("${file:");
        let shown = match substitute(&secrets, &directory, &text, &value) {
            Ok((result, _)) => {
                assert_eq!(result != text, has_reference, "{text:?}");
                let json = serde_json::Value::from(&*result);
                secrets.redact(&format!("{result} {result:?} {json}"))
            }
            Err(message) => {
                assert!(has_reference, "{text:?}: {message}");
                message
            }
        };
        assert!(!shown.contains("hunter2"), "{text:?} with {value:?} shows {shown:?}");
    }
}
