//! `httpclient.proxy`.

use serde_json::{Map, Value};

use crate::config::ProxyUrl;
use crate::import::{
    Import,
    property::Property,
    report::{Loss, Report},
    server::{networks, values},
    text::Text,
};

const PASSWORD_VARIABLE: &str = "PROXY_PASSWORD";

pub(super) fn translate(import: &mut Import, proxy: &Property) {
    match settings(proxy, &mut import.report) {
        Ok(Some(settings)) => import.draft.set(&["upstream_defaults", "proxy"], settings),
        Ok(None) => proxy.ignore(),
        // Requests must not go round the proxy.
        Err(loss) => {
            import.draft.hold_all(loss);
            proxy.ignore();
        }
    }
}

fn settings(proxy: &Property, report: &mut Report) -> Result<Option<Map<String, Value>>, Loss> {
    let Some(host) = given(proxy, "host", report) else { return Ok(None) };
    let kinds = ["http", "socks4", "socks5"];
    let kind = proxy.value("type").map_or(Ok("http"), |it| values::one_of(it, &kinds, report))?;
    let port = proxy.value("port").ok_or_else(|| host.loss("the proxy has no `port`; add one"))?;
    let is_ipv6 = host.assumed().is_some_and(|it| it.contains(':') && !it.starts_with('['));
    let url = match is_ipv6 {
        true => host.with(format!("{kind}://[{host}]:{port}")),
        false => host.with(format!("{kind}://{host}:{port}")),
    };
    if url.assumed().is_some_and(|url| url.parse::<ProxyUrl>().is_err()) {
        return Err(host.loss("the proxy's `host` or `port` is malformed; correct it"));
    }
    let mut settings = Map::from_iter([("url".to_owned(), Value::from(&url))]);
    // Netty logs in only with both, but for SOCKS4, which has no passwords.
    match (given(proxy, "username", report), given(proxy, "password", report)) {
        (Some(name), _) if kind == "socks4" => {
            drop(settings.insert("username".into(), name.into()))
        }
        (Some(name), Some(password)) => {
            settings.insert("username".into(), name.into());
            let password = values::secret(password, "the proxy's", PASSWORD_VARIABLE, report);
            settings.insert("password".into(), password.into());
        }
        _ => {}
    }
    if let Some(pattern) = given(proxy, "non-proxy-hosts-pattern", report) {
        let hosts = pattern.settled(report).and_then(|pattern| bypass(&pattern));
        settings.extend(report.keep(hosts).map(|hosts| ("bypass".to_owned(), hosts.into())));
    }
    Ok(Some(settings))
}

/// To Spring an empty value is none, and here it would be an error.
fn given<'a>(proxy: &'a Property, key: &str, report: &mut Report) -> Option<&'a Text> {
    let text = proxy.value(key)?;
    if text.assumed().is_some_and(|it| it.trim().is_empty()) {
        report.note(
            &text.place,
            format_args!("left out the proxy's `{key}`, which is empty by default"),
        );
        return None;
    }
    Some(text)
}

fn bypass(pattern: &Text) -> Result<Vec<String>, Loss> {
    let mut hosts = Vec::new();
    for choice in alternatives(pattern.trim()) {
        let found = names(choice).or_else(|| networks::matched_by(&pattern.with(choice)));
        hosts.extend(found.ok_or_else(|| {
            pattern.loss(format_args!(
                "`{choice}` is no name, suffix or network; list the hosts in `proxy.bypass`"
            ))
        })?);
    }
    Ok(hosts)
}

/// Splits at each `|` outside parentheses, and within a pair that holds a whole alternative.
fn alternatives(pattern: &str) -> Vec<&str> {
    let mut depth = 0;
    let is_outside = |character| {
        depth += i32::from(character == '(') - i32::from(character == ')');
        character == '|' && depth == 0
    };
    let choices = pattern.split(is_outside).map(|it| it.trim_matches(['^', '$']));
    let opened = choices.flat_map(|choice| {
        let inner = choice.strip_prefix('(').and_then(|it| it.strip_suffix(')'));
        match inner.filter(|it| !it.contains(['(', ')'])) {
            Some(inner) => inner.trim_start_matches("?:").split('|').collect(),
            None => vec![choice],
        }
    });
    opened.collect()
}

/// A dot counts as itself, escaped or not.
fn names(choice: &str) -> Option<Vec<String>> {
    let text = choice.replace(r"\.", ".").replace(r"\-", "-").to_ascii_lowercase();
    let suffix = text.strip_prefix(".*").or(text.strip_prefix(".+"));
    let name = suffix.map_or(text.as_str(), |suffix| suffix.trim_start_matches('.'));
    let is_plain = |it: char| it.is_ascii_alphanumeric() || "-._".contains(it);
    (!name.is_empty() && name.chars().all(is_plain)).then(|| match suffix {
        None => vec![name.to_owned()],
        Some(suffix) if suffix.starts_with('.') => vec![format!("*.{name}")],
        Some(_) => vec![name.to_owned(), format!("*.{name}")],
    })
}
