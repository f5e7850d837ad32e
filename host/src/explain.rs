//! What a config does with one request, without sending it. The command and the admin listener
//! both ask here, and no answer holds a secret.

use std::{net::IpAddr, sync::Arc};

use anyhow::{Context, Result, ensure};
use http::{
    HeaderMap, HeaderName, HeaderValue, Request, Uri,
    header::{HOST, TRANSFER_ENCODING},
};
use serde::Serialize;

use crate::{
    config::{self, Bind, Config, Destination, Method},
    exchange::{
        Body, Connection, Entrance, Failure, FailureKind, SharedExchange, TlsSession, headers,
        websocket,
    },
    filter,
    proxy::{self, Proxy, RefusedMethods},
    router::{Matched, Subject},
};

#[derive(clap::Args)]
pub struct Question {
    pub method: Method,
    /// A whole URL, or a path
    pub url: Uri,
    /// A request header; may be repeated
    #[arg(long, short = 'H', value_name = "NAME: VALUE")]
    pub header: Vec<String>,
    /// [default: the one with the URL's port, or else with its scheme]
    #[arg(long, value_name = "NAME")]
    pub listener: Option<String>,
    #[arg(long, value_name = "ADDRESS", default_value = "127.0.0.1")]
    pub client: IpAddr,
}

#[derive(Serialize)]
pub struct Explanation {
    pub listener: String,
    pub skipped: Vec<Skipped>,
    #[serde(flatten)]
    pub outcome: Outcome,
}

#[derive(Serialize)]
pub struct Skipped {
    pub route: String,
    /// The keys of its `match` that fail.
    pub no_match_on: Vec<String>,
}

#[derive(Serialize)]
#[serde(rename_all = "snake_case")]
pub enum Outcome {
    Redirect { listener: String },
    Refusal { status: u16, reason: Arc<str> },
    Route { name: String, captures: Vec<Capture>, filters: Vec<Filter>, to: Vec<Target> },
}

impl From<Failure> for Outcome {
    fn from(failure: Failure) -> Self {
        Self::Refusal { status: failure.kind.status().as_u16(), reason: failure.message }
    }
}

#[derive(Serialize)]
pub struct Capture {
    pub name: Arc<str>,
    pub value: String,
}

#[derive(Serialize)]
pub struct Filter {
    pub plugin: String,
    pub hooks: Vec<&'static str>,
    /// Nothing if it has no `when`.
    pub when_holds: Option<bool>,
}

#[derive(Serialize)]
pub struct Target {
    pub upstream: String,
    /// Empty for a URL.
    pub servers: Vec<String>,
    pub weight: u32,
}

impl Question {
    pub fn answer(&self, config: &Config, proxy: &Proxy) -> Result<Explanation> {
        let url = &self.url;
        ensure!(
            url.path().starts_with('/'),
            "`{url}` is neither a path nor a URL that starts with http:// or https://"
        );
        let headers = parse_headers(&self.header)?;
        let (name, listener) = self.choose_listener(config)?;
        let websocket = websocket::is_named(&headers);
        let exchange = self.admit(headers, name, listener, config)?;
        let mut exchange = exchange.lock();
        exchange.request.all_headers();
        let subject = Subject { websocket, ..filter::subject(&exchange, url.path()) };
        let redirect = listener.redirect_to_https.clone().filter(|_| !subject.https);
        let redirect = redirect.map(|listener| Outcome::Redirect { listener });
        if let Some(outcome) = exchange.failure.clone().map(Outcome::from).or(redirect) {
            return Ok(Explanation { listener: name.clone(), skipped: Vec::new(), outcome });
        }
        let (found, passed_over) = proxy.router().explain(&subject);
        let skipped = config
            .routes
            .iter()
            .zip(passed_over)
            .map(|(route, no_match_on)| Skipped { route: shown(config, &route.name), no_match_on });
        let outcome = match found {
            Ok(matched) => follow(matched, &subject, config, proxy)?,
            Err(reason) => Failure::from(reason).into(),
        };
        Ok(Explanation { listener: name.clone(), skipped: skipped.collect(), outcome })
    }

    /// Takes the request in as the listener would.
    fn admit(
        &self,
        mut headers: HeaderMap,
        name: &str,
        listener: &config::Listener,
        config: &Config,
    ) -> Result<SharedExchange> {
        let entrance = Entrance {
            name: name.to_owned(),
            trusted_proxies: listener.trusted_proxies.iter().map(|network| network.0).collect(),
            trusted_headers: listener.trusted_headers.clone(),
            ..Entrance::default()
        };
        let tls = listener.tls.first().map(|_| TlsSession { server_name: None, certificate: None });
        let connection = Connection::new(Arc::new(entrance), Some(self.client), tls);
        let host = self.url.authority().and_then(|it| it.as_str().rsplit('@').next());
        headers.try_entry(HOST)?.or_insert(host.unwrap_or("localhost").parse()?);
        let has_body = headers.contains_key(TRANSFER_ENCODING)
            || headers::content_length(&headers).is_some_and(|length| length > 0);
        // Nothing reads the body: it only counts that there is one.
        let mut request = Request::new(Body::whole(if has_body { "." } else { "" }));
        *request.method_mut() = self.method.0.clone();
        *request.uri_mut() = proxy::origin_form(&self.url).into();
        *request.headers_mut() = headers;
        Ok(proxy::admit(Arc::new(connection), request, config.limits.max_header_size.bytes()))
    }

    fn choose_listener<'a>(
        &self,
        config: &'a Config,
    ) -> Result<(&'a String, &'a config::Listener)> {
        let listeners = &config.listeners;
        if let Some(name) = &self.listener {
            let hint = config::did_you_mean(name, listeners.keys().map(String::as_str));
            return listeners
                .get_key_value(name)
                .with_context(|| format!("no listener named `{name}`{hint}"));
        }
        let https = self.url.scheme_str().map(|scheme| scheme == "https");
        let port = self.url.port_u16().or(https.map(|https| if https { 443 } else { 80 }));
        let misfit = |(_, listener): &(_, &config::Listener)| {
            let fits = |bind: &Bind| matches!(bind, Bind::Tcp(it) if Some(it.port()) == port);
            (!listener.bind.iter().any(fits), https == Some(listener.tls.is_empty()))
        };
        listeners.iter().min_by_key(misfit).context("there is no listener")
    }
}

/// One whole value of the config, without secrets. In quotes, even the shortest is recognised.
pub fn shown(config: &Config, value: impl std::fmt::Display) -> String {
    let quoted = config.origin.redact(&format!("`{value}`"));
    let bare = quoted.strip_prefix('`').and_then(|text| text.strip_suffix('`'));
    bare.unwrap_or(&quoted).to_owned()
}

/// A route's `reroute` or `to_url`.
pub fn diversion(config: &Config, route: &config::Route) -> Option<String> {
    route.diversion().map(|(key, template)| format!("{key} {}", shown(config, template)))
}

/// One entry of a route's `to`, with what goes before it.
pub fn destination_shown(config: &Config, route: &config::Route, to: &Destination) -> String {
    let first = diversion(config, route).map(|it| it + ", or else ");
    first.unwrap_or_default() + &shown(config, to)
}

fn follow(matched: Matched, subject: &Subject, config: &Config, proxy: &Proxy) -> Result<Outcome> {
    let mut routes = config.routes.iter().zip(proxy.chains());
    let (route, chain) = routes.nth(matched.route).context("the route is missing")?;
    if let Err(failure) = RefusedMethods::new(&route.matches).check_with_overrides(subject) {
        return Ok(failure.into());
    }
    if matched.must_not_forward && !chain.can_answer() && route.reroute.is_none() {
        return Ok(proxy::unanswered_preflight().into());
    }
    let mut filters = Vec::new();
    for (filter, (hooks, when)) in route.chain(&config.default_filters).zip(chain.outline()) {
        match when.map(|when| when.hold(subject)).transpose() {
            Ok(when_holds) => {
                filters.push(Filter { plugin: filter.plugin.clone(), hooks, when_holds })
            }
            Err(reason) => return Ok(FailureKind::BadRequest.because(reason).into()),
        }
    }
    let to = route.to.iter().flat_map(|to| &to.0).map(|(destination, weight)| {
        let upstream = match destination {
            Destination::Upstream(name) => config.upstreams.get(name),
            Destination::Url(_) => None,
        };
        let members = upstream.into_iter().flat_map(|upstream| upstream.servers.iter());
        Target {
            upstream: destination_shown(config, route, destination),
            servers: members.map(|member| shown(config, &member.url)).collect(),
            weight: *weight,
        }
    });
    let sole = diversion(config, route).filter(|_| route.to.is_none());
    let sole = sole.map(|upstream| Target { upstream, servers: Vec::new(), weight: 1 });
    let captures = matched.captures.into_iter().map(|(name, value)| Capture { name, value });
    Ok(Outcome::Route {
        name: shown(config, &route.name),
        captures: captures.collect(),
        filters,
        to: sole.into_iter().chain(to).collect(),
    })
}

fn parse_headers(lines: &[String]) -> Result<HeaderMap> {
    let mut headers = HeaderMap::new();
    for line in lines {
        let parse = |(name, value): (&str, &str)| {
            HeaderName::try_from(name).ok().zip(HeaderValue::try_from(value.trim()).ok())
        };
        let (name, value) = line
            .split_once(':')
            .and_then(parse)
            .with_context(|| format!("`{line}` is not `NAME: VALUE`"))?;
        headers.try_append(name, value)?;
    }
    Ok(headers)
}
