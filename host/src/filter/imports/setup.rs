//! A filter's declarations about itself.

use std::{collections::BTreeSet, sync::Arc};

use sha2::{Digest, Sha256};

use crate::{
    config,
    filter::{
        contract::{Problem, setup},
        declaration::{Declaration, ExpectedAttribute, Property},
        guest::{Guest, Task},
    },
};

/// Of reserved headers, and of attributes that are provided or expected.
const MAX_NAMES: usize = 256;
const MAX_WARNINGS: usize = 32;
const MAX_TEXT_BYTES: usize = 1024;

impl setup::Host for Guest {
    fn reserve_header(&mut self, name: String) -> Result<(), Problem> {
        let reserved = &mut self.task.declaration()?.reserved_headers;
        add(reserved, self.names.editable(&name)?, "reserve", "headers")
    }

    fn watch_upstream(&mut self, name: String) -> Result<(), Problem> {
        let watched = &mut self.task.declaration()?.watched;
        let (_, upstream) = self.grants.upstream(&name)?;
        if !watched.iter().any(|known| Arc::ptr_eq(known, upstream)) {
            watched.push(upstream.clone());
        }
        Ok(())
    }

    fn require_upstream(&mut self, name: String) -> Result<(), Problem> {
        self.grants.upstream(&name).map(drop)
    }

    fn upstream_identity(&mut self, name: String) -> Result<String, Problem> {
        let (_, upstream) = self.grants.upstream(&name)?;
        Ok(identity(upstream.config()))
    }

    fn route_captures(&mut self) -> Vec<String> {
        let Ok(declaration) = self.task.declaration() else { return Vec::new() };
        declaration.has_read_captures = true;
        declaration.captures.to_vec()
    }

    fn warn(&mut self, message: String) {
        if let Ok(Declaration { warnings, .. }) = self.task.declaration()
            && warnings.len() < MAX_WARNINGS
        {
            warnings.push(one_line(&message));
        }
    }

    fn declare(&mut self, property: String) -> Result<(), Problem> {
        let declaration = self.task.declaration()?;
        let property = Property::named(&property).ok_or_else(|| {
            Problem::invalid(format_args!("no property is named {:?}", one_line(&property)))
        })?;
        if !declaration.is(property) {
            declaration.properties.push(property);
        }
        Ok(())
    }

    fn provide_attribute(&mut self, name: String) -> Result<(), Problem> {
        let provided = &mut self.task.declaration()?.provided_attributes;
        add(provided, one_line(&name), "provide", "attributes")
    }

    fn expect_attribute(&mut self, name: String, setting: String) -> Result<(), Problem> {
        let expected = ExpectedAttribute { name: one_line(&name), setting: one_line(&setting) };
        add(&mut self.task.declaration()?.expected_attributes, expected, "expect", "attributes")
    }
}

impl Task {
    fn declaration(&mut self) -> Result<&mut Declaration, Problem> {
        match self {
            Self::Configure(declaration) => Ok(declaration),
            _ => Err(Problem::wrong_phase("declarations are made in `configure`")),
        }
    }
}

fn add<T>(list: &mut Vec<T>, item: T, verb: &str, things: &str) -> Result<(), Problem> {
    if list.len() >= MAX_NAMES {
        return Err(Problem::limit(format_args!("a filter may {verb} {MAX_NAMES} {things}")));
    }
    list.push(item);
    Ok(())
}

/// A plugin's text must not pass for further lines of the log.
fn one_line(text: &str) -> String {
    text[..text.floor_char_boundary(MAX_TEXT_BYTES)].replace(char::is_control, " ")
}

/// Of the settings that decide who answers. Tuning the pool keeps it, so that what a filter has
/// learned outlasts such a reload even while the servers are down.
fn identity(upstream: &config::Upstream) -> String {
    let servers = upstream.servers.iter().filter(|server| server.weight > 0);
    let urls: BTreeSet<_> = servers.map(|server| server.url.to_string()).collect();
    let proxy = upstream.proxy.0.as_ref().map(|proxy| &proxy.url);
    let config::UpstreamTls { ca, server_name, danger_skip_verification, .. } = &upstream.tls;
    let config::Dns { name_servers, hosts_file, search, .. } = &upstream.dns;
    let (tls, dns) =
        ((ca, server_name, danger_skip_verification), (name_servers, hosts_file, search));
    let mut facts =
        serde_json::to_string(&(urls, proxy, tls, dns)).unwrap_or_else(|_| format!("{upstream:?}"));
    facts.extend(upstream.dns.resolv_conf.iter().map(|path| path.to_string_lossy()));
    format!("{:x}", Sha256::digest(facts))
}
