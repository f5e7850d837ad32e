//! Fills a route's template from an exchange.

use crate::{
    config::Template,
    exchange::Exchange,
    template::{
        Piece, Source, Unfit,
        url::{self, Target},
    },
};

/// The path of a reroute. None if the request makes none.
pub fn render(template: &Template, exchange: &Exchange) -> Option<String> {
    url::path(&fill(template, exchange).ok()?, Target::Upstream).ok()
}

pub fn render_url(template: &Template, exchange: &Exchange) -> Result<String, Unfit> {
    url::render(fill(template, exchange)?, Target::Upstream)
}

fn fill<'a>(template: &'a Template, exchange: &'a Exchange) -> Result<Vec<Piece<'a>>, Unfit> {
    let request = &exchange.request;
    template.compiled.fill(|source| {
        let value = match source {
            Source::Capture(name) => {
                exchange.captures.iter().find(|(key, _)| **key == **name)?.1.as_bytes()
            }
            Source::Header(name) => request.header(&name.parse().ok()?)?.as_bytes(),
            Source::Attribute(name) => exchange.attributes.get(name)?.as_bytes(),
            Source::Path => request.target.path().as_bytes(),
            Source::Query => request.target.query().unwrap_or_default().as_bytes(),
            // A route's syntax has no others.
            _ => return None,
        };
        Some(value.into())
    })
}
