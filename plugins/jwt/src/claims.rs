//! Reading the claims of a token whose signature is good.

use std::borrow::Cow;
use std::collections::BTreeSet;
use std::slice;

use serde::de::Error as _;
use serde::{Deserialize, Deserializer};
use serde_json::{Map, Value};

use crate::refusal::Refusal;

pub struct Claims(pub Map<String, Value>);

impl Claims {
    /// A claim by its name, or by a path of names joined with dots. Null counts as absent.
    pub fn get(&self, path: &str) -> Option<&Value> {
        find(&self.0, path).filter(|value| !value.is_null())
    }

    /// Whether the claim, or an item of it, is one of these.
    pub fn has_any(&self, path: &str, wanted: &BTreeSet<String>) -> bool {
        let found = self.get(path).map(items).unwrap_or_default();
        found.iter().filter_map(scalar).any(|found| wanted.contains(&*found))
    }

    /// RFC 7519 allows one issuer, as text.
    pub fn issuer(&self) -> Result<Option<&str>, Refusal> {
        match self.0.get("iss") {
            Some(Value::Array(_) | Value::Object(_)) => {
                Err(Refusal::Invalid("the token's issuer is not one name"))
            }
            issuer => Ok(issuer.and_then(Value::as_str)),
        }
    }

    /// None unless `aud` is text, or a list of nothing else.
    pub fn audiences(&self) -> Vec<&str> {
        let listed = self.0.get("aud").map(items).unwrap_or_default();
        listed.iter().map(Value::as_str).collect::<Option<_>>().unwrap_or_default()
    }

    pub fn has_scope(&self, scope: &str) -> bool {
        let lists = ["scope", "scp"].into_iter().filter_map(|name| self.get(name));
        let texts = lists.flat_map(items).filter_map(Value::as_str);
        texts.flat_map(|text| text.split(' ')).any(|granted| granted == scope)
    }

    /// Seconds since 1970.
    pub fn time(&self, name: &str) -> Result<Option<f64>, Refusal> {
        let malformed = Refusal::Invalid("a time in the token is not a number");
        self.0.get(name).map(|time| time.as_f64().ok_or(malformed)).transpose()
    }

    /// A name that would change on its way into a header could pass for another user's.
    pub fn user(&self, path: &str) -> Result<Option<Cow<'_, str>>, Refusal> {
        let is_plain = |name: &Cow<str>| name.trim() == name && !name.contains(char::is_control);
        let unfit = Refusal::Invalid("the token's user is not a plain name");
        self.get(path).map(|user| scalar(user).filter(is_plain).ok_or(unfit)).transpose()
    }

    /// A list of plain values is joined with commas. Anything deeper is JSON.
    pub fn header_value(&self, path: &str) -> Option<String> {
        let value = self.get(path)?;
        let plain: Option<Vec<_>> = items(value).iter().map(scalar).collect();
        let Some(plain) = plain else { return Some(escape(&value.to_string(), false)) };
        let escaped: Vec<_> = plain.iter().map(|item| escape(item, value.is_array())).collect();
        Some(escaped.join(","))
    }
}

/// Names may hold dots themselves, as in `https://example.com/roles`.
fn find<'a>(object: &'a Map<String, Value>, path: &str) -> Option<&'a Value> {
    object.get(path).or_else(|| {
        path.match_indices('.').find_map(|(at, _)| {
            find(object.get(path.get(..at)?)?.as_object()?, path.get(at + 1..)?)
        })
    })
}

fn items(value: &Value) -> &[Value] {
    value.as_array().map_or(slice::from_ref(value), Vec::as_slice)
}

/// Text, a number or a boolean, as text.
pub fn scalar(value: &Value) -> Option<Cow<'_, str>> {
    match value {
        Value::String(text) => Some(text.into()),
        Value::Number(_) | Value::Bool(_) => Some(value.to_string().into()),
        _ => None,
    }
}

/// Percent-encodes what a header would refuse, trim, or take for the end of an item.
fn escape(text: &str, in_list: bool) -> String {
    let mut escaped = String::with_capacity(text.len());
    for (at, character) in text.char_indices() {
        let is_outer_space = character == ' ' && (at == 0 || at + 1 == text.len());
        if character.is_ascii_control() || is_outer_space || (in_list && character == ',') {
            escaped += &format!("%{:02X}", u32::from(character));
        } else {
            escaped.push(character);
        }
    }
    escaped
}

/// Claims that a token must have, each with the values that will do. None listed means any.
#[derive(Default)]
pub struct Required(Vec<(String, BTreeSet<String>)>);

impl Required {
    pub fn are_in(&self, claims: &Claims) -> bool {
        self.0.iter().all(|(path, values)| {
            if values.is_empty() {
                claims.get(path).is_some()
            } else {
                claims.has_any(path, values)
            }
        })
    }

    pub fn has_values_for(&self, claim: &str) -> bool {
        self.0.iter().any(|(path, values)| path == claim && !values.is_empty())
    }

    /// Takes a name, a map from names to values, or a list of either.
    fn add(&mut self, setting: &Value) -> Option<()> {
        match setting {
            Value::Null => {}
            Value::Array(entries) => entries.iter().try_for_each(|entry| self.add(entry))?,
            Value::Object(claims) => {
                for (path, values) in claims {
                    let values = items(values).iter().map(|it| scalar(it).map(String::from));
                    let values: BTreeSet<_> = values.collect::<Option<_>>()?;
                    self.0.push((path.clone(), Some(values).filter(|it| !it.is_empty())?));
                }
            }
            name => self.0.push((scalar(name)?.into(), BTreeSet::new())),
        }
        Some(())
    }
}

impl<'de> Deserialize<'de> for Required {
    fn deserialize<D: Deserializer<'de>>(deserializer: D) -> Result<Self, D::Error> {
        let mut required = Self::default();
        let added = required.add(&Value::deserialize(deserializer)?);
        added.map(|()| required).ok_or_else(|| {
            D::Error::custom("expected a list of `NAME`, `NAME: VALUE` or `NAME: [VALUE, ...]`")
        })
    }
}
