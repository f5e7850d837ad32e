//! Reads a filter's settings the way people write them. The rules are in the crate's docs.

pub(crate) mod captures;
mod error;
mod lenient;
mod node;

use std::str::FromStr;

use serde::de::{self, Deserialize, DeserializeOwned, Deserializer};

use crate::{Error, Result};

pub(crate) fn parse<T: DeserializeOwned>(json: &str) -> Result<T> {
    let root: node::Node = serde_json::from_str(json)?;
    Ok(T::deserialize(&root).map_err(|error| error.without_value(&root))?)
}

/// Deserialises a type that is written as text.
pub(crate) fn from_text<'de, T, D>(deserializer: D) -> Result<T, D::Error>
where
    T: FromStr<Err = Error>,
    D: Deserializer<'de>,
{
    String::deserialize(deserializer)?.parse().map_err(de::Error::custom)
}

#[cfg(test)]
mod tests;
