//! `spring.data.redis`, and the older `spring.redis`, as the `store`.

use std::{str::FromStr, time::Duration};

use serde_json::{Map, Value};

use super::{Import, Loss, count};
use crate::{
    config::{RedisNodes, RedisUrl},
    import::{
        property::{Place, Property},
        report::Report,
        text::{Text, period},
    },
};

/// They tune Spring's own client, or choose it.
const IRRELEVANT: [&str; 7] = [
    "lettuce",
    "jedis",
    "client-name",
    "client-type",
    "connect-timeout",
    "repositories",
    "cluster.max-redirects",
];

/// For the rate limit at `place`.
pub(super) fn translate(import: &mut Import, place: &Place) {
    let Import { root, draft, report } = import;
    if draft.get(&["store"]).is_some() {
        return;
    }
    let Some(redis) = root.get("spring.data.redis").or_else(|| root.get("spring.redis")) else {
        let message = "no Redis is named, so each gateway keeps its rate limits in its own memory; \
                       `store` lets replicas share them";
        return report.note(place, message);
    };
    let outcome = store(redis, report);
    let Some(store) = report.keep(outcome) else { return };
    draft.set(&["store"], store);
    IRRELEVANT.iter().filter_map(|key| redis.get(key)).for_each(Property::ignore);
    redis.unread().into_iter().for_each(|stray| report.lose(Loss::unknown(stray)));
}

type Settings = Map<String, Value>;

fn store(redis: &Property, report: &mut Report) -> Result<Settings, Loss> {
    let switch = redis.value("ssl.enabled").or(redis.value("ssl"));
    let has_tls = switch.map_or(Ok(redis.get("ssl.bundle").is_some()), |it| it.boolean(report))?;
    // Spring, too, prefers the sentinels.
    let group = ["sentinel", "cluster"].into_iter().find_map(|key| {
        let section = redis.get(key).filter(|it| it.get("nodes").or(it.get("master")).is_some())?;
        Some((key, section))
    });
    let mut store = match group {
        Some((key, section)) => with_nodes(redis, key, section, has_tls, report)?,
        None => with_one_server(redis, has_tls, report)?,
    };
    let timeout = redis.value("timeout").map(|it| it.duration(Duration::from_millis(1), report));
    if let Some(timeout) = timeout.transpose()?.flatten().filter(|it| !it.is_zero()) {
        store.insert("timeout".into(), period(timeout).into());
    }
    Ok(store)
}

/// `key` is `sentinel` or `cluster`.
fn with_nodes(
    redis: &Property,
    key: &str,
    section: &Property,
    has_tls: bool,
    report: &mut Report,
) -> Result<Settings, Loss> {
    let lacks = |part: &str| {
        let message = format!("`{}` has no `{part}`; write `store` by hand", section.key);
        Loss::new(&section.place, message)
    };
    let nodes = section.get("nodes").map(Property::list).filter(|nodes| !nodes.is_empty());
    let nodes = nodes.ok_or_else(|| lacks("nodes"))?.into_iter().map(|node| {
        checked::<RedisNodes>(&if has_tls { node.with(format!("rediss://{node}")) } else { node })
    });
    let mut group = Map::new();
    group.insert("nodes".into(), nodes.collect::<Result<_, _>>()?);
    let mut store = credentials(redis);
    let database = redis.value("database").filter(|it| &***it != "0");
    if key == "sentinel" {
        let master = section.value("master").ok_or_else(|| lacks("master"))?;
        group.shift_insert(0, "master".into(), master.into());
        group.extend(credentials(section));
        if let Some(database) = database {
            store.insert("database".into(), count(database, report)?);
        }
    }
    // Spring has no use for them either.
    ["host", "port"].iter().filter_map(|key| redis.get(key)).for_each(Property::ignore);
    store.shift_insert(0, key.into(), group.into());
    Ok(store)
}

fn credentials(section: &Property) -> Settings {
    let [username, password] = ["username", "password"].map(|key| section.value(key));
    let both = [("username", username.filter(|_| password.is_some())), ("password", password)];
    both.into_iter().filter_map(|(key, value)| Some((key.to_owned(), value?.into()))).collect()
}

fn with_one_server(redis: &Property, has_tls: bool, report: &mut Report) -> Result<Settings, Loss> {
    let [host, port, username, password, database] =
        ["host", "port", "username", "password", "database"].map(|key| redis.value(key));
    let mut store = Map::new();
    if let Some(url) = redis.value("url") {
        let url =
            if has_tls { url.with(url.replacen("redis://", "rediss://", 1)) } else { url.clone() };
        store.insert("redis".into(), checked::<RedisUrl>(&url)?);
    } else {
        let or = |text: Option<&Text>, default: &str| text.map_or(default.into(), Text::to_string);
        let scheme = if has_tls { "rediss" } else { "redis" };
        let port = port.map(|port| format!(":{port}")).unwrap_or_default();
        let username = username.filter(|_| password.is_some());
        // Only a URL can hold credentials that may turn out to be empty.
        let may_be_empty = |it: &&Text| it.assumed().is_some_and(|it| it.is_empty());
        let is_optional = username.iter().chain(&password).any(may_be_empty);
        let login = is_optional.then(|| format!("{}:{}@", or(username, ""), or(password, "")));
        let url =
            format!("{scheme}://{}{}{port}", login.unwrap_or_default(), or(host, "localhost"));
        store.insert("redis".into(), checked::<RedisUrl>(&Text::new(url, redis.place.clone()))?);
        for (key, value) in [("username", username), ("password", password)] {
            store.extend(value.filter(|_| !is_optional).map(|it| (key.to_owned(), it.into())));
        }
        if let Some(database) = database.filter(|it| &***it != "0") {
            store.insert("database".into(), count(database, report)?);
        }
    }
    Ok(store)
}

/// The message leaves out the URL, which may hold a password.
fn checked<T: FromStr<Err = &'static str>>(url: &Text) -> Result<Value, Loss> {
    match url.assumed().map(|it| it.parse::<T>()) {
        Some(Err(reason)) => Err(url.loss(format_args!("Redis: {reason}; write `store` by hand"))),
        _ => Ok(url.into()),
    }
}
