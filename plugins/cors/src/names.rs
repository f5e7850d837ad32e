use std::collections::BTreeSet;

use serde::Deserialize;

/// Methods or header names. `*` is any.
#[derive(Default, Deserialize)]
#[serde(try_from = "Vec<String>")]
pub struct Names {
    /// As in a header.
    joined: String,
    lower_case: BTreeSet<String>,
}

impl TryFrom<Vec<String>> for Names {
    type Error = &'static str;

    fn try_from(names: Vec<String>) -> Result<Self, Self::Error> {
        if names.iter().any(|name| name == "*") {
            return Ok(Self::any());
        }
        let fits = |c: char| c.is_ascii_alphanumeric() || "!#$%&'+-.^_`|~".contains(c);
        if names.iter().any(|name| name.is_empty() || !name.chars().all(fits)) {
            return Err("expected a list of whole names, or `*`");
        }
        let lower_case = names.iter().map(|name| name.to_ascii_lowercase()).collect();
        Ok(Self { joined: names.join(", "), lower_case })
    }
}

impl Names {
    pub fn any() -> Self {
        Self { joined: "*".into(), ..Self::default() }
    }

    pub fn is_any(&self) -> bool {
        self.joined == "*"
    }

    pub fn as_str(&self) -> &str {
        &self.joined
    }

    pub fn make_uppercase(&mut self) {
        self.joined.make_ascii_uppercase();
    }

    /// What to tell a browser that asks for these names, if all are allowed. It is never `*`,
    /// which covers neither `Authorization` nor a request with credentials.
    pub fn allow<'a>(&'a self, asked: &'a str) -> Option<&'a str> {
        if self.is_any() {
            return Some(asked);
        }
        let is_listed = |name: &str| self.lower_case.contains(&name.to_ascii_lowercase());
        items(asked).all(is_listed).then_some(&self.joined)
    }
}

pub fn items(list: &str) -> impl Iterator<Item = &str> {
    list.split(',').map(str::trim).filter(|item| !item.is_empty())
}
