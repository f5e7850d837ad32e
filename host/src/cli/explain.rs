//! `witgate explain`: what a config does with one request, without sending it.

use std::{net::IpAddr, path::PathBuf};

use anyhow::{Context, Result, bail, ensure};
use http::{HeaderMap, HeaderName, HeaderValue, Uri, header::HOST};

use crate::{
    config::{self, Bind, Config, Destination, Method},
    router::{Subject, Unroutable},
    server::Generation,
};

#[derive(clap::Args)]
pub struct Options {
    file: PathBuf,
    method: Method,
    /// A whole URL, or a path
    url: Uri,
    /// A request header; may be repeated
    #[arg(long, short = 'H', value_name = "NAME: VALUE")]
    header: Vec<String>,
    /// [default: the one with the URL's port, or else with its scheme]
    #[arg(long, value_name = "NAME")]
    listener: Option<String>,
    #[arg(long, value_name = "ADDRESS", default_value = "127.0.0.1")]
    client: IpAddr,
}

pub async fn run(options: &Options) -> Result<()> {
    let url = &options.url;
    ensure!(
        url.path().starts_with('/'),
        "`{url}` is neither a path nor a URL that starts with http:// or https://"
    );
    let headers = parse_headers(&options.header)?;
    let Generation { config, proxy, .. } = Generation::first(&options.file).await?;
    let (name, listener) = choose_listener(&config, options)?;
    let host = headers.get(HOST).and_then(|host| host.to_str().ok());
    let subject = Subject {
        method: &options.method.0,
        host: host.or(url.authority().map(|it| it.as_str())).unwrap_or("localhost"),
        https: !listener.tls.is_empty(),
        path: url.path(),
        query: url.query(),
        headers: &headers,
        client: Some(options.client),
        listener: name,
    };
    println!("listener:  {name}");
    if let Some(target) = listener.redirect_to_https.as_ref().filter(|_| !subject.https) {
        println!("answer:    308, to the listener {target}");
        return Ok(());
    }
    let (outcome, passed_over) = proxy.router().explain(&subject);
    for (route, keys) in config.routes.iter().zip(passed_over) {
        println!("skipped:   {}: no match on {}", route.name, keys.join(", "));
    }
    let matched = match outcome {
        Ok(matched) => matched,
        Err(Unroutable::NoRoute) => bail!("no route matches, so the answer is 404"),
        Err(Unroutable::BadPath(reason)) => bail!("{reason}, so the answer is 400"),
    };
    let (route, chain) = config
        .routes
        .iter()
        .zip(proxy.chains())
        .nth(matched.route)
        .context("the route is missing")?;
    println!("route:     {}", route.name);
    for (name, value) in &matched.captures {
        println!("capture:   {name} = {value}");
    }
    for (filter, (hooks, when)) in route.chain(&config.default_filters).zip(chain.outline()) {
        let verdict = when.map_or("", |when| {
            if when.hold(&subject) { "; `when` holds" } else { "; `when` does not hold" }
        });
        println!("filter:    {} ({}){verdict}", filter.plugin, hooks.join(", "));
    }
    print_destinations(route, &config);
    Ok(())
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

fn choose_listener<'a>(
    config: &'a Config,
    options: &Options,
) -> Result<(&'a String, &'a config::Listener)> {
    let listeners = &config.listeners;
    if let Some(name) = &options.listener {
        let hint = config::did_you_mean(name, listeners.keys().map(String::as_str));
        return listeners
            .get_key_value(name)
            .with_context(|| format!("no listener named `{name}`{hint}"));
    }
    let https = options.url.scheme_str().map(|scheme| scheme == "https");
    let port = options.url.port_u16().or(https.map(|https| if https { 443 } else { 80 }));
    let misfit = |(_, listener): &(_, &config::Listener)| {
        let has_port =
            listener.bind.iter().any(|it| matches!(it, Bind::Tcp(it) if Some(it.port()) == port));
        (!has_port, https == Some(listener.tls.is_empty()))
    };
    listeners.iter().min_by_key(misfit).context("there is no listener")
}

fn print_destinations(route: &config::Route, config: &Config) {
    let Some(to) = &route.to else {
        return println!("upstream:  none: a filter answers or chooses one");
    };
    for (destination, weight) in &to.0 {
        let mut line = destination.to_string();
        if let Destination::Upstream(name) = destination {
            let members = config.upstreams.get(name).into_iter().flat_map(|it| it.servers.iter());
            line += &format!(
                " ({})",
                members.map(|it| it.url.to_string()).collect::<Vec<_>>().join(", ")
            );
        }
        if to.0.len() > 1 {
            line += &format!(", weight {weight}");
        }
        println!("upstream:  {}", route.origin.redact(&line));
    }
}
