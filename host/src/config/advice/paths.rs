//! Captures that are not what they seem.

use crate::config::{Config, Destination, Error, Match, Origin, Route};

pub(super) fn find(config: &Config, warnings: &mut Vec<Error>) {
    for route in &config.routes {
        colon_captures(&route.matches, &route.origin.key("match"), warnings);
        inherited_reroutes(config, route, warnings);
    }
    for filter in config.all_filters() {
        if let Some(when) = &filter.when {
            colon_captures(when, &filter.origin.key("when"), warnings);
        }
    }
}

/// `/books/:id`, as Express and Rails write it.
fn colon_captures(conditions: &Match, origin: &Origin, warnings: &mut Vec<Error>) {
    for (index, path) in conditions.path.iter().enumerate() {
        let meant = with_braces(path);
        if meant != *path {
            warnings.push(origin.key("path").item(index).error(format_args!(
                "`:` captures nothing, and matches only a colon; did you mean `{meant}`? For the \
                 colon itself, write `%3A`"
            )));
        }
    }
    for (key, inner) in [("all", &conditions.all), ("not", &conditions.not)] {
        for (index, conditions) in inner.iter().enumerate() {
            colon_captures(conditions, &origin.key(key).item(index), warnings);
        }
    }
}

fn with_braces(path: &str) -> String {
    let mut open_braces = 0;
    let segments = path.split('/').map(|segment| {
        // Within braces, a slash is part of a regex.
        let is_outside = open_braces == 0;
        open_braces += segment.matches('{').count();
        open_braces = open_braces.saturating_sub(segment.matches('}').count());
        match segment.strip_prefix(':') {
            Some(rest)
                if is_outside && rest.starts_with(|c: char| c.is_alphabetic() || c == '_') =>
            {
                let end = rest.find(|c: char| !c.is_alphanumeric() && !matches!(c, '_' | '-'));
                let (name, after) = rest.split_at(end.unwrap_or(rest.len()));
                format!("{{{name}}}{after}")
            }
            _ => segment.to_owned(),
        }
    });
    segments.collect::<Vec<_>>().join("/")
}

/// A route's own templates are checked as errors. An upstream's serves many routes.
fn inherited_reroutes(config: &Config, route: &Route, warnings: &mut Vec<Error>) {
    if route.fallback.is_some() {
        return;
    }
    for (destination, _) in route.to.iter().flat_map(|to| &to.0) {
        let upstream = match destination {
            Destination::Upstream(name) => config.upstreams.get(name),
            Destination::Url(_) => Some(&config.upstream_defaults),
        };
        let path = upstream.and_then(|it| it.fallback.0.as_ref()?.reroute.as_ref());
        if let Some(name) = path.and_then(|it| it.captures().find(|it| !route.matches.captures(it)))
        {
            warnings.push(route.origin.key("to").error(format_args!(
                "its `fallback.reroute` needs `{{{name:.100}}}`, which the route does not capture; \
                 capture it in `match`, or give the route a `fallback` of its own"
            )));
        }
    }
}
