//! The config's reader counts what it expands, and agrees with serde's reader of the same parser.

#![no_main]

libfuzzer_sys::fuzz_target!(|text: &str| config::check(text));

#[path = "../../../host/src/config"]
mod config {
    mod budget;
    mod tree;
    mod yaml;

    use serde_yaml::Value;
    use tree::{Kind, Node};

    pub fn check(text: &str) {
        let budget = budget::Budget::default();
        let written = match yaml::parse(text, &budget) {
            Ok(written) => written,
            Err(error) => {
                let message = error.explain(text);
                let own_rules = ["tags", "a key", "duplicate", "nested", "large", "own anchor"];
                if !own_rules.iter().any(|rule| message.contains(rule)) {
                    assert!(serde_yaml::from_str::<Value>(text).is_err(), "{message}");
                }
                return;
            }
        };
        let mut root = written.expand();
        let values = root.extent().values;
        let more = budget::Extent { values: budget::MAX_VALUES + 2 - values, text: 0 };
        assert!(budget.spend(more).is_err(), "a value was not counted");
        // serde's reader mixes anchors up once a name has been used twice.
        if let Ok(value) = serde_yaml::from_str(text)
            && text.matches('&').count() < 3
        {
            assert_same(&root, &value);
        }
        root.walk(&mut Vec::new(), &mut |node, path| {
            assert!(path.len() <= yaml::MAX_DEPTH);
            assert_eq!(written.line_of(path).is_none(), path.is_empty());
            let _ = node.apply_merge_key();
        });
    }

    fn assert_same(node: &Node, value: &Value) {
        match (node, value) {
            (Node::Null, Value::Null) => {}
            (Node::Scalar(_, Kind::Literal), Value::Bool(_) | Value::Number(_)) => {}
            (Node::Scalar(text, kind), Value::String(other)) => {
                assert_eq!(text, other);
                // What `de` would take for a number.
                let number = text.parse::<serde_json::Number>().map(|it| it.to_string());
                assert!(*kind == Kind::Text || !number.is_ok_and(|it| it == *text));
            }
            (Node::List(items), Value::Sequence(others)) => {
                assert_eq!(items.len(), others.len());
                items.iter().zip(others).for_each(|(item, other)| assert_same(item, other));
            }
            (Node::Map(entries), Value::Mapping(others)) => {
                assert_eq!(entries.len(), others.len());
                for ((key, entry), (other_key, other)) in entries.iter().zip(others) {
                    assert!(other_key.as_str().is_none_or(|it| it == key));
                    assert_same(entry, other);
                }
            }
            _ => panic!("read as another type than {value:?}"),
        }
    }
}
