//! Chooses the server by a URL made from the request, among those that the route allows.

use std::sync::Arc;

use http::{Uri, uri::PathAndQuery};

use super::template;
use crate::{
    config::{self, Allowed, Place, ServerPattern, ServerUrl, Template},
    exchange::{Failure, FailureKind, SharedExchange},
    observe::connections::Observer,
    router,
    template::Unfit,
    upstream::{Directory, Target},
};

pub struct ToUrl {
    template: Template,
    upstreams: Vec<(String, Arc<Target>)>,
    patterns: Vec<(ServerPattern, Arc<Observer>)>,
}

impl ToUrl {
    pub fn new(settings: &config::ToUrl, origin: &config::Origin, directory: &Directory) -> Self {
        let (mut upstreams, mut patterns) = (Vec::new(), Vec::new());
        for allowed in settings.allow.iter() {
            match allowed {
                Allowed::Upstream(name) => {
                    upstreams.extend(directory.named(name).map(|it| (name.clone(), it.clone())));
                }
                Allowed::Servers(pattern) => {
                    let observer = Observer::new(&origin.redact(&allowed.to_string()));
                    patterns.push((pattern.clone(), Arc::new(observer)));
                }
            }
        }
        Self { template: settings.template.clone(), upstreams, patterns }
    }

    /// Gives the request the URL's path and query. None if the request makes no URL.
    pub async fn choose(
        &self,
        exchange: &SharedExchange,
        directory: &Directory,
    ) -> Result<Option<Arc<Target>>, Failure> {
        let text = match template::render_url(&self.template, &exchange.lock()) {
            Ok(text) => text,
            Err(Unfit::Missing | Unfit::Malformed) => return Ok(None),
            Err(it @ Unfit::OtherSite) => {
                return Err(FailureKind::DestinationDenied.because(it.reason()));
            }
            Err(it @ Unfit::Segment) => return Err(FailureKind::BadRequest.because(it.reason())),
        };
        let Some((url, target)) = split(&text) else { return Ok(None) };
        let denied = || FailureKind::DestinationDenied.because("the URL is not in to_url.allow");
        let url = url.parse::<ServerUrl>().ok().filter(|url| url.place == Place::Host);
        let url = url.ok_or_else(denied)?;
        router::check_path(target.path()).map_err(|it| FailureKind::BadRequest.because(it))?;
        let is_named = |(name, _): &&(String, _)| url.authority.as_str().eq_ignore_ascii_case(name);
        let chosen = match self.upstreams.iter().find(is_named) {
            Some((_, upstream)) => upstream.clone(),
            None => {
                let allowing = self.patterns.iter().find(|(pattern, _)| pattern.fits(&url));
                let (_, observer) = allowing.ok_or_else(denied)?;
                directory.for_url(url, observer).await?
            }
        };
        exchange.lock().request.target = target;
        Ok(Some(chosen))
    }
}

/// An absolute URL, as its scheme with its authority, and the rest.
fn split(text: &str) -> Option<(String, PathAndQuery)> {
    let uri: Uri = text.parse().ok()?;
    let server = format!("{}://{}", uri.scheme_str()?, uri.authority()?);
    Some((server, super::intake::origin_form(&uri)))
}
