//! Finds the line of a key path. The parser tells a place only in an error, so this provokes one.

use std::fmt;

use serde::de::{DeserializeSeed, Deserializer, IgnoredAny, MapAccess, SeqAccess, Visitor};

use super::{
    tree::{MERGE_KEY, Node, Step},
    yaml::{self, KeyUnless},
};

/// The line of `path`, or of its nearest ancestor that was written.
pub(super) fn line(text: &str, path: &[Step]) -> Option<usize> {
    let root = yaml::shape(text).ok()?;
    let mut node = &root;
    let mut written = Vec::new();
    for step in path {
        let Some((steps, child)) = through_merges(node, step) else { break };
        written.extend(steps);
        node = child;
    }
    if written.is_empty() {
        return None;
    }
    let error = FailAt(&written).deserialize(serde_yaml::Deserializer::from_str(text)).err()?;
    error.location().map(|place| place.line())
}

/// The child at `step`, and the steps to it in the file, which may lead through `<<`.
fn through_merges<'a>(node: &'a Node, step: &Step) -> Option<(Vec<Step>, &'a Node)> {
    if let Some(child) = node.child(step) {
        return Some((vec![step.clone()], child));
    }
    let merged = node.get(MERGE_KEY)?;
    let in_list = merged.items().iter().enumerate().map(|(at, base)| (Some(Step::Index(at)), base));
    in_list.chain([(None, merged)]).find_map(|(index, base)| {
        let (rest, child) = through_merges(base, step)?;
        Some(([Step::Key(MERGE_KEY.into())].into_iter().chain(index).chain(rest).collect(), child))
    })
}

struct FailAt<'a>(&'a [Step]);

impl<'de> DeserializeSeed<'de> for FailAt<'_> {
    type Value = ();

    fn deserialize<D: Deserializer<'de>>(self, from: D) -> Result<(), D::Error> {
        from.deserialize_any(self)
    }
}

impl<'de> Visitor<'de> for FailAt<'_> {
    type Value = ();

    fn expecting(&self, f: &mut fmt::Formatter) -> fmt::Result {
        f.write_str("nothing")
    }

    fn visit_seq<A: SeqAccess<'de>>(self, mut list: A) -> Result<(), A::Error> {
        if let [Step::Index(index), rest @ ..] = self.0 {
            for _ in 0..*index {
                list.next_element::<IgnoredAny>()?;
            }
            list.next_element_seed(FailAt(rest))?;
        }
        Err(serde::de::Error::custom("here"))
    }

    fn visit_map<A: MapAccess<'de>>(self, mut map: A) -> Result<(), A::Error> {
        if let [Step::Key(wanted), rest @ ..] = self.0 {
            let is_target = |key: &str| rest.is_empty() && key == wanted;
            while let Some(key) = map.next_key_seed(KeyUnless(is_target))? {
                if key == *wanted {
                    return map.next_value_seed(FailAt(rest));
                }
                map.next_value::<IgnoredAny>()?;
            }
        }
        Err(serde::de::Error::custom("here"))
    }
}
