//! Checks on a route's `reroute`, `to_url` and `breaker`.

use std::collections::HashMap;

use super::Check;
use crate::config::{Allowed, Breaker, List, Origin, Route, Template, ToUrl};

impl Check<'_> {
    pub(super) fn diversions(&mut self, route: &Route) {
        let origin = &route.origin;
        if let Some(path) = &route.reroute {
            let origin = origin.key("reroute");
            let is_alone = route.to.is_none() && route.to_url.is_none();
            self.require(is_alone, &origin, "cannot stand beside `to` or `to_url`");
            self.reroute(path, &origin);
            self.captures(path, route, &origin);
        }
        if let Some(path) = route.fallback.as_ref().and_then(|it| it.0.as_ref()?.reroute.as_ref()) {
            self.captures(path, route, &origin.key("fallback").key("reroute"));
        }
        let Some(ToUrl { template, allow }) = &route.to_url else { return };
        let origin = origin.key("to_url");
        self.captures(template, route, &origin.key("template"));
        let origin = origin.key("allow");
        self.require(!allow.is_empty(), &origin, "needs an upstream's name or a URL pattern");
        let upstreams = &self.config.upstreams;
        for (index, allowed) in allow.iter().enumerate() {
            if let Allowed::Upstream(name) = allowed
                && !upstreams.contains_key(name)
            {
                self.dangling("upstream", name, upstreams.keys(), &origin.item(index));
            }
        }
    }

    pub(super) fn reroute(&mut self, path: &Template, origin: &Origin) {
        self.require(path.is_path(), origin, "must be a path such as /spare, with no query");
    }

    fn captures(&mut self, template: &Template, route: &Route, origin: &Origin) {
        for name in template.captures().filter(|name| !route.matches.captures(name)) {
            self.errors.push(origin.error(format_args!("the route captures no `{name}`")));
        }
    }

    pub(super) fn breaker_groups(&mut self) {
        let mut groups = HashMap::new();
        for route in &self.config.routes {
            let Some(breaker) = route.breaker.as_ref().and_then(|own| own.0.as_ref()) else {
                continue;
            };
            self.breaker(breaker, &route.origin);
            let Some(group) = &breaker.group else { continue };
            let shared = Breaker { statuses: List::default(), ..breaker.clone() };
            let (first, settings) = groups.entry(group).or_insert((&route.name, shared.clone()));
            let message =
                format!("differs from that of `{first:.200}`, which is in the same group");
            self.require(*settings == shared, &route.origin.key("breaker"), &message);
        }
    }
}
