//! The condition on a request's method.

use http::{HeaderName, Method};

use super::{Facts, Subject, fields::Source, repeats::Name};
use crate::{config::Match, exchange::headers};

/// Many frameworks take the method from one of these, in place of the real one.
const OVERRIDE_HEADERS: [&str; 3] =
    ["x-http-method-override", "x-http-method", "x-method-override"];
const OVERRIDE_PARAMETER: &[u8] = b"_method";

pub fn is_method_override(name: &HeaderName) -> bool {
    OVERRIDE_HEADERS.iter().any(|known| headers::is_alike(name.as_str(), known))
}

/// Whether `methods` lists this one, which is more than letting it through.
pub fn names_method(of: &Match, method: &str) -> bool {
    of.methods.iter().any(|listed| listed.0 == method)
        || of.all.iter().any(|inner| names_method(inner, method))
}

pub(super) fn fit(listed: &[Method], facts: &Facts) -> bool {
    let subject = facts.subject;
    let is_listed = |method: &[u8]| listed.iter().any(|listed| covers(listed, method));
    let real_fits =
        is_listed(subject.method.as_str().as_bytes()) || facts.announced.is_some_and(is_listed);
    let Some(search) = facts.search else {
        if *facts.overrides_method.get_or_init(|| !method_overrides(subject).is_empty()) {
            facts.has_repeats.set(true);
        }
        return real_fits;
    };
    let sent =
        || method_overrides(subject).into_iter().map(|it| Some(it.into())).chain([None]).collect();
    search.fits(Name::Method, sent, |method| method.map_or(real_fits, is_listed))
}

/// Servers answer HEAD with their GET handler, and many accept a method in any case.
fn covers(listed: &Method, method: &[u8]) -> bool {
    method.eq_ignore_ascii_case(listed.as_str().as_bytes())
        || (listed == Method::GET && method.eq_ignore_ascii_case(b"HEAD"))
}

/// The methods that a server may take in place of the real one.
pub fn method_overrides(subject: &Subject) -> Vec<Vec<u8>> {
    let mut methods = Vec::new();
    for name in subject.headers.keys().filter(|name| is_method_override(name)) {
        methods.extend(headers::items(subject.headers, name).map(<[u8]>::to_vec));
    }
    Source::Query.each(subject, |name, value| {
        if name == OVERRIDE_PARAMETER || Source::Query.is_alias(name, OVERRIDE_PARAMETER) {
            methods.push(Source::Query.decode(value).trim_ascii().to_vec());
        }
    });
    methods
}
