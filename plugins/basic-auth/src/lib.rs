//! `basic-auth`: admits a request that carries a known name and password (RFC 7617).

mod hash;
mod verdicts;

use std::collections::BTreeMap;
use std::time::Duration;

use base64ct::{Base64, Base64Unpadded, Encoding};
use serde::Deserialize;
use witgate_sdk::credentials::{Found, Places};
use witgate_sdk::{Error, Filter, Flow, HeaderName, Property, Reply, Request, Result, Setup};

use self::hash::Hash;

/// The verdict comes from the store, so the gateway needs a limit.
const REMEMBER_FOR: Duration = Duration::from_secs(60);

#[derive(Default, Deserialize)]
#[serde(default)]
struct BasicAuth {
    htpasswd: String,
    users: BTreeMap<String, String>,
    realm: Option<String>,
    identity_header: Option<HeaderName>,
    forward_credentials: bool,
    /// `htpasswd` and `users`, parsed.
    #[serde(skip)]
    hashes: BTreeMap<String, Hash>,
    #[serde(skip)]
    highest_cost: u32,
}

impl Filter for BasicAuth {
    fn setup(&mut self, setup: &mut Setup) -> Result<()> {
        self.load_users()?;
        if self.realm.as_ref().is_some_and(|realm| realm.contains(char::is_control)) {
            return Err(Error::setting("realm", "must not hold a control character"));
        }
        if !self.forward_credentials {
            setup.declare(Property::OncePerExchange)?;
        }
        setup.declare(Property::AccessControl)?;
        setup.declare(Property::OnlyRefuses)?;
        setup.provide_attribute("user")?;
        match self.identity_header.as_deref() {
            Some("authorization") => {
                Err(Error::setting("identity_header", "this header holds the credentials"))
            }
            Some(identity) => setup.reserve_header(identity),
            None => Ok(()),
        }
    }

    fn pre(&self, request: &mut Request) -> Result<Flow> {
        let line = match Places::header("authorization").find(request) {
            Found::One(line) => line,
            Found::Several => return Ok(text(400, "the request has more than one login\n").into()),
            Found::Nothing => return Ok(self.challenge()),
        };
        let Some((name, password)) = credentials(line) else { return Ok(self.challenge()) };
        let hash = self.hashes.get(&name).unwrap_or(&Hash::NOBODY);
        let fingerprint = Base64::encode_string(&hash.fingerprint(name.as_bytes(), &password));
        let check = || hash.matches(&password, self.highest_cost);
        match verdicts::recall_or(&fingerprint, request, check) {
            Some(true) if self.hashes.contains_key(&name) => self.admit(request, &name),
            Some(_) => Ok(self.challenge()),
            None => Ok(text(503, "too many logins at once\n").header("retry-after", "5").into()),
        }
    }
}

impl BasicAuth {
    fn admit(&self, request: &mut Request, name: &str) -> Result<Flow> {
        request.remember(Some(REMEMBER_FOR));
        if !self.forward_credentials {
            request.headers().remove("authorization")?;
        }
        request.attributes().set("user", name);
        match self.identity_header.as_ref().map(|header| request.headers().set(header, name)) {
            Some(Err(error)) if error.is_limit() => Ok(Flow::reply(431)),
            Some(Err(error)) => Err(error),
            _ => Ok(Flow::Continue),
        }
    }

    fn challenge(&self) -> Flow {
        let realm = self.realm.as_deref().unwrap_or("Restricted");
        let realm = realm.replace('\\', "\\\\").replace('"', "\\\"");
        text(401, "a valid name and password are required\n")
            .header("www-authenticate", format!("Basic realm=\"{realm}\", charset=\"UTF-8\""))
            .into()
    }

    fn load_users(&mut self) -> Result<()> {
        let lines = self.htpasswd.trim_start_matches('\u{feff}').lines().map(str::trim).zip(1..);
        for (line, number) in lines.filter(|(line, _)| !line.is_empty() && !line.starts_with('#')) {
            // A third field is a comment.
            let mut fields = line.split(':');
            let added = match (fields.next(), fields.next()) {
                (Some(name), Some(hash)) => add(&mut self.hashes, name, hash),
                _ => Err("expected `name:hash`; a file is `${file:PATH}`".to_owned()),
            };
            added
                .map_err(|why| Error::setting("htpasswd", format_args!("line {number}: {why}")))?;
        }
        for (name, hash) in &self.users {
            add(&mut self.hashes, name, hash)
                .map_err(|why| Error::setting(format_args!("users.{name}"), why))?;
        }
        let highest = self.hashes.values().map(|hash| hash.cost).max();
        self.highest_cost = highest
            .ok_or_else(|| Error::new("give at least one user, in `htpasswd` or `users`"))?;
        Ok(())
    }
}

fn add(hashes: &mut BTreeMap<String, Hash>, name: &str, hash: &str) -> Result<(), String> {
    if name.is_empty() || name.trim() != name || name.contains(|c: char| c == ':' || c.is_control())
    {
        return Err("the name is empty, or has a colon, control character or outer space".into());
    }
    match hashes.insert(name.to_owned(), hash.trim().parse()?) {
        Some(_) => Err(format!("`{name}` is listed twice")),
        None => Ok(()),
    }
}

fn credentials(line: Vec<u8>) -> Option<(String, Vec<u8>)> {
    let line = String::from_utf8(line).ok()?;
    let (_, encoded) = line.split_once(' ').filter(|(it, _)| it.eq_ignore_ascii_case("basic"))?;
    let mut name = Base64Unpadded::decode_vec(encoded.trim().trim_end_matches('=')).ok()?;
    let password = name.split_off(name.iter().position(|&byte| byte == b':')? + 1);
    name.pop();
    // To bcrypt, `a\0a` is the same password as `a`.
    (!password.contains(&0)).then_some((String::from_utf8(name).ok()?, password))
}

fn text(status: u16, body: &str) -> Reply {
    Reply::new(status).header("content-type", "text/plain; charset=utf-8").body(body)
}

witgate_sdk::export!(BasicAuth);

#[cfg(test)]
mod tests;
