//! `forward:`, as a route's `uri` and as a breaker's fallback.

use http::{HeaderMap, Method};
use serde_json::{Value, json};

use super::{Import, Loss, Scope, patterns, template};
use crate::{
    config::{self, Match, Template, TemplatePart},
    import::{draft::Route, text::Text},
    router::{Router, Subject},
};

const PATH_FILTERS: [&str; 4] = ["stripprefix", "prefixpath", "setpath", "rewritepath"];
const AS_REWRITTEN: &str = "{request.path}";

/// Which of the other routes could take a path.
#[derive(PartialEq, PartialOrd, Ord, Eq)]
enum Taker {
    None,
    CatchAll,
    Specific,
}

/// The path of `forward:PATH`, as a template.
pub(in crate::import::gateway) fn path_of(scope: &mut Scope, uri: &Text) -> Result<String, Loss> {
    let uri = uri.settled(&mut scope.import.report)?;
    let rest = uri.strip_prefix("forward:").unwrap_or(&uri);
    let rest = rest.strip_prefix("//").map_or(rest, |it| it.trim_start_matches(|it| it != '/'));
    let path = uri.with(rest.split(['?', '#']).next().unwrap_or_default());
    if !path.starts_with('/') || !template(scope, &path)?.is_path() {
        return Err(uri.loss(format_args!("`{uri}` is not `forward:/PATH`; correct it")));
    }
    Ok(path.to_string())
}

pub(in crate::import::gateway) fn forward(scope: &mut Scope, uri: &Text) -> Result<(), Loss> {
    let mut path = path_of(scope, uri)?;
    // WebFlux sets the path before the route's filters run, so they edit the new one.
    if !scope.is_mvc && scope.lists(&PATH_FILTERS) {
        scope.route.add_filter("rewrite", json!({ "path": path }));
        path = AS_REWRITTEN.into();
    }
    scope.route.set(&["reroute"], path);
    Ok(())
}

/// A path that no route takes was a controller's, in the gateway's own Java code.
pub(super) fn check_paths(Import { draft, report, .. }: &mut Import) {
    if !draft.routes.iter().any(|it| it.settings.contains_key("reroute") || fallback(it).is_some())
    {
        return;
    }
    let all: Vec<_> = draft.routes.iter().map(Candidate::new).collect();
    for (index, route) in draft.routes.iter_mut().enumerate() {
        let place = route.place.clone();
        let mut is_taken = |path: &str| {
            let others = all.iter().enumerate().filter(|(other, _)| *other != index);
            let taker = others.map(|(_, it)| it.takes(path)).max().unwrap_or(Taker::None);
            if taker == Taker::CatchAll {
                let message = format_args!(
                    "`forward:{path}` goes to a route that takes every path; if a Java controller \
                     answered it, add a route for it"
                );
                report.note(&place, message);
            }
            taker != Taker::None
        };
        if let Some(path) = destination(route).filter(|path| !is_taken(path)) {
            let message = format_args!(
                "no other route takes `forward:{path}`, so a Java controller answered it; give the \
                 route a `to`, or a `respond` filter"
            );
            route.losses.push(Loss::new(&place, message));
        }
        if let Some(path) = fallback(route).filter(|path| !is_taken(path)) {
            if let Some(Value::Object(fallback)) = route.settings.get_mut("fallback") {
                fallback.shift_remove("reroute");
                fallback.insert("reply".into(), json!({ "status": 503 }));
            }
            // A default filter gives the fallback's own route a fallback too.
            if all.get(index).is_none_or(|own| own.takes(&path) != Taker::Specific) {
                let message = format_args!(
                    "no route takes `forward:{path}`, so a Java controller answered it; the fallback \
                     is an empty 503, and `fallback.reply` can say more"
                );
                report.note(&place, message);
            }
        }
        if route.settings.contains_key("reroute") && destination(route).is_none() {
            let message = format_args!(
                "the filters of `{}` edit its `forward:` path; check that a route takes the result",
                route.name
            );
            report.note(&place, message);
        }
    }
}

fn fallback(route: &Route) -> Option<String> {
    Some(route.settings.get("fallback")?.get("reroute")?.as_str()?.to_owned())
}

/// None if filters edit it in ways that cannot be told here.
fn destination(route: &Route) -> Option<String> {
    let path = route.settings.get("reroute")?.as_str()?;
    if path != AS_REWRITTEN {
        return Some(path.into());
    }
    let last = route.filters.iter().rev().find_map(|it| it.get("rewrite"))?;
    Some(last.as_object().filter(|it| it.len() == 1)?.get("path")?.as_str()?.into())
}

/// A route, by its path alone.
struct Candidate {
    paths: Vec<String>,
    router: Option<Router>,
}

impl Candidate {
    fn new(route: &Route) -> Self {
        let path = patterns(&route.conditions).path;
        let paths = path.to_vec();
        let alone =
            config::Route { matches: Match { path, ..Match::default() }, ..Default::default() };
        Self { paths, router: Router::new(&[alone]).ok().filter(|_| !route.is_auxiliary) }
    }

    fn takes(&self, path: &str) -> Taker {
        let (Some(router), Ok(template)) = (&self.router, path.parse::<Template>()) else {
            return Taker::None;
        };
        if self.paths.iter().all(|it| it == "/**") {
            return Taker::CatchAll;
        }
        let piece = |part: &TemplatePart| match part {
            TemplatePart::Fixed(text) => text.clone(),
            _ => "x".into(),
        };
        let subject = Subject {
            method: &Method::GET,
            host: "",
            https: false,
            path: &template.parts.iter().map(piece).collect::<String>(),
            query: None,
            headers: &HeaderMap::new(),
            client: None,
            peer: None,
            forwarded_for: &[],
            websocket: false,
            listener: "",
        };
        // What a capture holds is the client's choice.
        let start = path.split_once('{').map(|(start, _)| start);
        let may_fit = start.is_some_and(|start| self.paths.iter().any(|it| it.starts_with(start)));
        if may_fit || router.find(&subject).is_ok() { Taker::Specific } else { Taker::None }
    }
}
