//! From a `match` or a `when` to its conditions.

use super::{
    addresses::{Address, Networks},
    certificate::CertificateTest,
    conditions::{Condition, Conditions},
    fields::{Field, Source},
    host::HostPattern,
    pattern::Pattern,
    split::Share,
    version::VersionTest,
};
use crate::config::{Error, Match, Origin, TrailingSlash};

impl Conditions {
    /// Compiles a filter's `when`, or a member of `all` or `not`. `origin` is that of the key.
    pub fn new(when: &Match, origin: &Origin) -> Result<Self, Error> {
        if when.split.is_some() {
            let message = "`split` chooses among routes; `when`, `all` and `not` have none";
            return Err(origin.key("split").error(message));
        }
        Self::compile(when, None, origin)
    }

    pub(super) fn compile(
        of: &Match,
        share: Option<Share>,
        origin: &Origin,
    ) -> Result<Self, Error> {
        let paths = paths(of, origin)?;
        let hosts = patterns(&of.host, &origin.key("host"), HostPattern::new)?;
        let path_names = || paths.iter().flat_map(|path| &path.names);
        let host_names = || hosts.iter().flat_map(|host| &host.name.names);
        if let Some(name) = host_names().find(|name| path_names().any(|other| other == *name)) {
            return Err(origin.key("host").error(format!("`path` captures `{name}` too")));
        }
        if of.after.zip(of.before).is_some_and(|(after, before)| after.0 >= before.0) {
            return Err(origin.key("before").error("must be later than `after`"));
        }
        let further = nested(&of.all, &origin.key("all"))?;
        let has_captures = path_names().chain(host_names()).next().is_some()
            || further.iter().any(|inner| inner.has_captures);

        // The cheap ones come first.
        let mut all = Vec::new();
        all.extend(listed(of.methods.iter().map(|method| method.0.clone()), Condition::Methods));
        all.extend(of.websocket.map(Condition::WebSocket));
        all.extend(listed(of.listener.iter().cloned(), Condition::Listener));
        all.extend(listed(paths, Condition::Path));
        all.extend(listed(hosts, Condition::Host));
        all.extend(addresses(of));
        if let Some(certificate) = &of.client_certificate {
            let test = CertificateTest::new(certificate, &origin.key("client_certificate"))?;
            all.push(Condition::Certificate(test));
        }
        all.extend(fields(of, origin)?);
        if let Some(version) = &of.version {
            let test = VersionTest::new(version, &origin.key("version"))?;
            all.push(Condition::Version(Box::new(test)));
        }
        all.extend(listed(further, Condition::All));
        all.extend(listed(nested(&of.not, &origin.key("not"))?, Condition::Not));
        all.extend(of.after.map(|moment| Condition::After(moment.0)));
        all.extend(of.before.map(|moment| Condition::Before(moment.0)));
        all.extend(share.map(Condition::Split));
        Ok(Self { all, has_captures, tolerates_repeats: false })
    }
}

/// An empty list is no condition.
fn listed<T>(
    items: impl IntoIterator<Item = T>,
    make: fn(Vec<T>) -> Condition,
) -> Option<Condition> {
    let items: Vec<T> = items.into_iter().collect();
    (!items.is_empty()).then(|| make(items))
}

fn paths(of: &Match, origin: &Origin) -> Result<Vec<Pattern>, Error> {
    if of.path.iter().any(|path| path.starts_with('^')) {
        return Err(origin.key("path").error(
            "is a pattern such as /api/**, not a regex; for one segment, write {name:regex}",
        ));
    }
    if of.trailing_slash.is_some() && of.path.is_empty() {
        return Err(origin.key("trailing_slash").error("needs `path` beside it"));
    }
    let is_exact = of.trailing_slash == Some(TrailingSlash::Exact);
    patterns(&of.path, &origin.key("path"), |text| Pattern::path(text, is_exact))
}

fn patterns<T>(
    texts: &[String],
    origin: &Origin,
    parse: impl Fn(&str) -> Result<T, String>,
) -> Result<Vec<T>, Error> {
    let parse = |(at, text): (usize, &String)| {
        parse(text).map_err(|why| {
            origin.member(at, texts.len()).error(format!("bad pattern `{text}`: {why}"))
        })
    };
    texts.iter().enumerate().map(parse).collect()
}

fn addresses(of: &Match) -> impl Iterator<Item = Condition> {
    let forwarded = of.forwarded_for.as_ref().map(|test| {
        let depth = test.depth.map_or(1, |depth| depth.get() as usize);
        (Address::Forwarded { depth }, &test.networks)
    });
    let direct = [(Address::Client, &of.client), (Address::Peer, &of.peer)];
    let given = direct.into_iter().filter(|(_, networks)| !networks.is_empty()).chain(forwarded);
    given.map(|(which, networks)| Condition::Address(which, Networks::new(networks)))
}

fn fields(of: &Match, origin: &Origin) -> Result<Vec<Condition>, Error> {
    let mut all = Vec::new();
    for (source, key, fields) in [
        (Source::Header, "headers", &of.headers),
        (Source::Query, "query", &of.query),
        (Source::Cookie, "cookies", &of.cookies),
    ] {
        for (name, tests) in fields {
            let field = Field::new(source, name, tests);
            all.push(Condition::Field(field.map_err(|why| origin.key(key).key(name).error(why))?));
        }
    }
    Ok(all)
}

fn nested(inner: &[Match], origin: &Origin) -> Result<Vec<Conditions>, Error> {
    let compile = |(at, one)| Conditions::new(one, &origin.member(at, inner.len()));
    inner.iter().enumerate().map(compile).collect()
}
