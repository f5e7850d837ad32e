//! A route, compiled: its filters, limits and destinations.

use std::sync::Arc;

use http::Method;

use super::{
    compress::Compression,
    intake,
    methods::{self, RefusedMethods},
    request_body,
    to_url::ToUrl,
};
use crate::{
    config::{self, Config},
    exchange::{Exchange, SharedExchange, headers},
    filter::{self, Chain},
    observe::traffic::{self, Traffic},
    router::Matched,
    upstream::{Directory, Overrides, Target},
};

pub struct Route {
    pub traffic: Arc<Traffic>,
    pub chain: Arc<Chain>,
    /// Each with the running total of the weights.
    destinations: Vec<(Arc<Target>, u64)>,
    pub to_url: Option<Box<ToUrl>>,
    pub reroute: Option<config::Template>,
    preserve_host: bool,
    refused_methods: RefusedMethods,
    max_header_field_size: Option<config::Size>,
    body_limits: request_body::Limits,
    compress: Option<config::Compress>,
    pub overrides: Overrides,
}

impl Route {
    pub fn new(
        route: &config::Route,
        chain: Chain,
        config: &Config,
        upstreams: &Directory,
    ) -> Result<Self, config::Error> {
        if route.to.is_none() && route.diversion().is_none() && !chain.can_answer() {
            return Err(route.origin.error("needs `to`, or a filter that answers"));
        }
        let mut destinations = Vec::new();
        let mut total = 0;
        for (destination, weight) in route.to.iter().flat_map(|to| &to.0) {
            total += u64::from(*weight);
            destinations.extend(upstreams.find(destination).map(|target| (target.clone(), total)));
        }
        let overrides = upstreams.overrides(route)?;
        let idle_times = destinations.iter().map(|(target, _)| target.timeouts(&overrides).idle);
        let default_idle = route.timeouts.idle.unwrap_or(config.upstream_defaults.timeouts.idle).0;
        let body_limits = request_body::Limits {
            max_size: route.max_body_size.or(config.limits.max_body_size),
            min_rate: route.min_body_rate.as_ref().unwrap_or(&config.limits.min_body_rate).0,
            idle: idle_times.max().unwrap_or(default_idle),
            reserved: chain.reserved_headers().into(),
        };
        Ok(Self {
            traffic: traffic::for_route(&route.name),
            chain: Arc::new(chain),
            destinations,
            to_url: route
                .to_url
                .as_ref()
                .map(|it| Box::new(ToUrl::new(it, &route.origin, upstreams))),
            reroute: route.reroute.clone(),
            preserve_host: route.preserve_host,
            refused_methods: RefusedMethods::new(&route.matches),
            max_header_field_size: route.max_header_field_size,
            body_limits,
            compress: route.compress.clone().and_then(|compress| compress.0),
            overrides,
        })
    }

    /// Applies what the route says about a request before any filter sees it.
    pub fn enter(&self, exchange: &mut Exchange, matched: Matched) {
        exchange.route = Some(self.traffic.name.clone());
        exchange.captures = matched.captures;
        exchange.must_not_forward |= matched.must_not_forward;
        if self.preserve_host && !exchange.arrival.host.is_empty() {
            exchange.request.host = Some(exchange.arrival.host.clone());
        }
        let kept = self.chain.take_over(exchange);
        if !self.body_limits.reserved.is_empty() {
            headers::remove_where(&mut exchange.request.headers, |name| {
                self.body_limits.is_reserved(name) && !kept.contains(name)
            });
        }
        request_body::limit(exchange, &self.body_limits);
        if let Some(max) = self.max_header_field_size
            && let Err(failure) = intake::check_field_sizes(&exchange.request.headers, max)
        {
            exchange.fail(failure);
        }
        if exchange.request.method != Method::GET
            && let Err(failure) =
                self.refused_methods.check_with_overrides(&filter::subject(exchange, ""))
        {
            exchange.fail(failure);
        }
    }

    /// Returns whether the request may go on, as the filters left it: one may have set its
    /// method. If not, the exchange is settled.
    pub fn leave(&self, exchange: &mut Exchange) -> bool {
        if let Err(failure) = self.refused_methods.check(&exchange.request.method) {
            exchange.fail(failure);
        } else if exchange.rerouted.is_none() {
            methods::count_hop(exchange);
        }
        !exchange.is_settled()
    }

    pub fn compression(&self, exchange: &SharedExchange) -> Option<Compression<'_>> {
        let settings = self.compress.as_ref()?;
        Some(Compression::negotiate(settings, &exchange.lock().request.headers))
    }

    pub fn draw_upstream(&self) -> Option<&Arc<Target>> {
        let draw = match self.destinations.as_slice() {
            [] | [_] => 0,
            [.., (_, total)] => fastrand::u64(0..(*total).max(1)),
        };
        self.destinations.iter().find(|(_, total)| draw < *total).map(|(upstream, _)| upstream)
    }
}
