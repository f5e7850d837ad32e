//! `api-key`: admits a request that carries one of the configured keys.

mod index;

use indexmap::IndexMap;
use serde::Deserialize;
use witgate_sdk::credentials::{Found, Places};
use witgate_sdk::{Error, Filter, Flow, HeaderName, Property, Reply, Request, Result, Setup};

use crate::index::KeyIndex;

#[derive(Deserialize)]
struct ApiKey {
    /// Each user's key, by the user's name.
    keys: IndexMap<String, String>,
    header: Option<HeaderName>,
    /// A query parameter to try when the header is absent.
    query: Option<String>,
    identity_header: Option<HeaderName>,
    #[serde(default)]
    forward_key: bool,
    #[serde(skip)]
    index: KeyIndex,
}

impl Filter for ApiKey {
    fn setup(&mut self, setup: &mut Setup) -> Result<()> {
        self.check_keys()?;
        self.index = KeyIndex::new(&self.keys);
        if self.query.as_deref() == Some("") {
            return Err(Error::setting("query", "must not be empty"));
        }
        if let Some(identity) = &self.identity_header {
            if identity.replace('_', "-") == self.header().replace('_', "-") {
                return Err(Error::setting("identity_header", "must differ from `header`"));
            }
            setup.reserve_header(identity)?;
        }
        if !self.forward_key {
            setup.declare(Property::OncePerExchange)?;
        }
        setup.declare(Property::AccessControl)?;
        setup.declare(Property::OnlyRefuses)?;
        setup.provide_attribute("user")
    }

    fn pre(&self, request: &mut Request) -> Result<Flow> {
        let places = Places::header(self.header()).query(self.query.as_deref());
        let key = match places.find(request) {
            Found::One(key) => key,
            Found::Several => {
                return Ok(text(400, "the request has more than one API key\n").into());
            }
            Found::Nothing => return Ok(self.challenge().into()),
        };
        let Some(user) = self.index.owner(&self.keys, &key) else {
            return Ok(self.challenge().into());
        };
        // Only known keys, so that guesses take up no room.
        request.remember(None);
        if self.forward_key {
            places.keep_only(request, &key)?;
        } else {
            places.remove_all(request)?;
        }
        request.attributes().set("user", user);
        let Some(identity) = &self.identity_header else { return Ok(Flow::Continue) };
        match request.headers().set(identity, user) {
            Err(error) if error.is_limit() => Ok(Flow::reply(431)),
            outcome => outcome.map(|()| Flow::Continue),
        }
    }
}

impl ApiKey {
    fn header(&self) -> &str {
        self.header.as_deref().unwrap_or("x-api-key")
    }

    fn challenge(&self) -> Reply {
        text(401, "a valid API key is required\n")
            .header("www-authenticate", format!("ApiKey header=\"{}\"", self.header()))
    }

    fn check_keys(&self) -> Result<()> {
        if self.keys.is_empty() {
            return Err(Error::setting("keys", "give at least one `name: key`"));
        }
        let mut owners = IndexMap::new();
        for (user, key) in &self.keys {
            let fault = |message: &str| Err(Error::setting(format_args!("keys.{user}"), message));
            if user.is_empty() || user.contains(char::is_control) {
                return fault("the name is empty or holds a control character");
            }
            if key.is_empty() {
                return fault("must not be empty");
            }
            if key.trim() != key || key.contains(char::is_control) {
                return fault("no client can send a control character, or a space at either end");
            }
            if let Some(first) = owners.insert(key, user) {
                return fault(&format!("has the same key as `{first}`"));
            }
        }
        Ok(())
    }
}

fn text(status: u16, body: &str) -> Reply {
    Reply::new(status).header("content-type", "text/plain; charset=utf-8").body(body)
}

witgate_sdk::export!(ApiKey);

#[cfg(test)]
mod tests;
