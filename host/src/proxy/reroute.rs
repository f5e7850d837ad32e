//! Hands an exchange to the routes again, under another path. The second route stands in the
//! place of the first one's upstream, so the first one's `post` hooks still run.

use std::{sync::Arc, time::Duration};

use futures_util::future::BoxFuture;
use http::uri::PathAndQuery;

use super::{Proxy, report::Report, route::Route, template};
use crate::{
    config::Template,
    exchange::{Exchange, Failure, FailureKind, Rerouted, Stay},
    filter::{self, Chain},
    router::Matched,
    upstream::Setback,
};

/// Each holds its route's hooks open.
const MAX_REROUTES: usize = 8;

struct Next<'a> {
    route: &'a Route,
    matched: Matched,
    rerouted: Box<Rerouted>,
}

/// Gives the exchange back to the first route, however the second one's turn ends.
struct Visit<'a> {
    report: &'a Report,
    chain: &'a Arc<Chain>,
    first: Stay,
}

impl Proxy {
    /// Returns how long the upstream took, if that will be logged.
    pub(super) fn reroute<'a>(
        &'a self,
        from: &Route,
        path: &Template,
        report: &'a Report,
    ) -> BoxFuture<'a, Option<Duration>> {
        let next = self.find_next(from, path, &report.exchange.lock());
        Box::pin(async move {
            let next = next.map_err(|failure| report.exchange.lock().fail(failure)).ok()?;
            self.visit(next, report).await
        })
    }

    /// Where no other route can take over, the upstream's own outcome stands.
    pub(super) fn fall_back<'a>(
        &'a self,
        from: &Route,
        setback: Setback,
        report: &'a Report,
    ) -> BoxFuture<'a, ()> {
        let next = self.find_next(from, &setback.path, &report.exchange.lock());
        let facts = setback.facts();
        // With the exchange unlocked, since a filter that transforms the upload may want it.
        let going = match next {
            Ok(next) => setback.take_body().map(|body| (next, body)),
            Err(failure) => Err(setback.give_up(&failure)),
        };
        let mut exchange = report.exchange.lock();
        match going {
            Ok((next, body)) => {
                exchange.request_body = body;
                let route = exchange.route.as_deref().unwrap_or_default().to_owned();
                for (name, value) in facts.into_iter().chain([("route", route)]) {
                    // If filters have used up all the room, the fallback goes ahead without.
                    let _ = exchange.attributes.set(format!("fallback.{name}"), value);
                }
                return Box::pin(async move { _ = self.visit(next, report).await });
            }
            Err(Ok((head, body))) => exchange.respond(head, body),
            Err(Err(failure)) => exchange.fail(failure),
        }
        Box::pin(std::future::ready(()))
    }

    fn find_next(
        &self,
        from: &Route,
        path: &Template,
        exchange: &Exchange,
    ) -> Result<Next<'_>, Failure> {
        let malformed = || FailureKind::BadRequest.because("the request makes no path for reroute");
        let path = template::render(path, exchange).filter(|path| !path.contains(['?', '#']));
        let mut target = path.ok_or_else(malformed)?;
        if !target.starts_with('/') {
            target.insert(0, '/');
        }
        target.extend(exchange.request.target.query().into_iter().flat_map(|query| ["?", query]));
        let target: PathAndQuery = target.parse().map_err(|_| malformed())?;
        let certificate = exchange.arrival.connection.certificate();
        let matched =
            self.router.find_for(&filter::subject(exchange, target.path()), certificate)?;
        let route = self.routes.get(matched.route).ok_or_else(malformed)?;
        let passed = passed(exchange);
        if passed.contains(&route.traffic.name) || passed.len() > MAX_REROUTES {
            let names = passed.join(", ");
            return Err(FailureKind::RerouteLoop
                .because(format_args!("rerouted in a circle, or too often: {names}")));
        }
        let earlier = exchange.rerouted.as_deref();
        let mut done = earlier.map(|earlier| earlier.done.clone()).unwrap_or_default();
        done.extend(from.chain.done(exchange));
        let mut reserved = from.chain.cleared_headers(exchange);
        reserved.extend(earlier.into_iter().flat_map(|earlier| earlier.reserved.clone()));
        Ok(Next { route, matched, rerouted: Box::new(Rerouted { target, passed, done, reserved }) })
    }

    async fn visit(&self, next: Next<'_>, report: &Report) -> Option<Duration> {
        let Next { route, matched, rerouted } = next;
        let _visit = {
            let mut exchange = report.exchange.lock();
            let target = rerouted.target.clone();
            let mut first = Stay { rerouted: Some(rerouted), ..Stay::default() };
            exchange.swap_stay(&mut first);
            (exchange.request.target, exchange.upstream) = (target, None);
            exchange.keeps_response |= route.chain.wants_end();
            route.enter(&mut exchange, matched);
            Visit { report, chain: &route.chain, first }
        };
        self.serve(route, report).await
    }
}

/// The names of the routes that the exchange is in, from the first.
fn passed(exchange: &Exchange) -> Vec<Arc<str>> {
    let earlier = exchange.rerouted.iter().flat_map(|rerouted| &rerouted.passed);
    earlier.chain(&exchange.route).cloned().collect()
}

impl Drop for Visit<'_> {
    fn drop(&mut self) {
        let mut stay = std::mem::take(&mut self.first);
        self.report.exchange.lock().swap_stay(&mut stay);
        if self.chain.wants_end() {
            self.report.add_audience(self.chain.clone(), stay);
        }
    }
}
