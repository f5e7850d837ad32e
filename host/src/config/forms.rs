//! Settings that can be written in more than one form.

use std::{fmt, marker::PhantomData};

use indexmap::IndexMap;
use serde::{
    Deserialize, Deserializer,
    de::{
        Error, IgnoredAny, IntoDeserializer, MapAccess, SeqAccess, Visitor,
        value::{MapAccessDeserializer, MapDeserializer, SeqAccessDeserializer},
    },
};

use super::{
    Balance, Destination, Filter, HashKey, List, Member, Origin, ServerUrl, SkipDefaults, Switch,
    To, ValueMatch, de::parse_bool, did_you_mean,
};

/// Unlike an untagged enum, this keeps the error from inside the form that was written.
pub(super) enum Form<Item, Map> {
    Null,
    Text(String),
    List(Vec<Item>),
    Map(Map),
}

impl<'de, I: Deserialize<'de>, M: Deserialize<'de>> Deserialize<'de> for Form<I, M> {
    fn deserialize<D: Deserializer<'de>>(from: D) -> Result<Self, D::Error> {
        from.deserialize_any(AnyForm(PhantomData))
    }
}

struct AnyForm<I, M>(PhantomData<(I, M)>);

macro_rules! as_text {
    ($($visit:ident $type:ty),*) => {$(
        fn $visit<E>(self, value: $type) -> Result<Self::Value, E> {
            Ok(Form::Text(value.to_string()))
        }
    )*};
}

impl<'de, I: Deserialize<'de>, M: Deserialize<'de>> Visitor<'de> for AnyForm<I, M> {
    type Value = Form<I, M>;

    fn expecting(&self, f: &mut fmt::Formatter) -> fmt::Result {
        f.write_str("a value")
    }

    as_text!(visit_str &str, visit_bool bool, visit_i64 i64, visit_u64 u64);

    fn visit_f64<E>(self, value: f64) -> Result<Self::Value, E> {
        Ok(Form::Text(serde_json::Value::from(value).to_string()))
    }

    fn visit_unit<E>(self) -> Result<Self::Value, E> {
        Ok(Form::Null)
    }

    fn visit_seq<A: SeqAccess<'de>>(self, list: A) -> Result<Self::Value, A::Error> {
        Vec::deserialize(SeqAccessDeserializer::new(list)).map(Form::List)
    }

    fn visit_map<A: MapAccess<'de>>(self, map: A) -> Result<Self::Value, A::Error> {
        M::deserialize(MapAccessDeserializer::new(map)).map(Form::Map)
    }
}

impl<'de, T: Deserialize<'de>> Deserialize<'de> for List<T> {
    fn deserialize<D: Deserializer<'de>>(from: D) -> Result<Self, D::Error> {
        Ok(Self(match Form::<T, T>::deserialize(from)? {
            Form::Null => Vec::new(),
            Form::Text(text) => vec![T::deserialize(text.into_deserializer())?],
            Form::List(items) => items,
            Form::Map(item) => vec![item],
        }))
    }
}

impl<'de, T: Deserialize<'de>> Deserialize<'de> for Switch<T> {
    fn deserialize<D: Deserializer<'de>>(from: D) -> Result<Self, D::Error> {
        let defaults = || T::deserialize(MapDeserializer::new(std::iter::empty::<(&str, &str)>()));
        match Form::<IgnoredAny, T>::deserialize(from)? {
            Form::Map(section) => Ok(Self(Some(section))),
            Form::Text(text) if parse_bool(&text) == Some(false) => Ok(Self(None)),
            Form::Text(text) if parse_bool(&text) == Some(true) => defaults().map(Some).map(Self),
            _ => Err(Error::custom("expected its settings, `true` or `false`")),
        }
    }
}

impl<'de> Deserialize<'de> for Member {
    fn deserialize<D: Deserializer<'de>>(from: D) -> Result<Self, D::Error> {
        #[derive(Deserialize)]
        #[serde(deny_unknown_fields)]
        struct Weighted {
            url: ServerUrl,
            weight: Option<u16>,
        }
        match Form::<IgnoredAny, Weighted>::deserialize(from)? {
            Form::Text(text) => text.parse::<ServerUrl>().map(Self::from).map_err(Error::custom),
            Form::Map(Weighted { url, weight }) => Ok(Self { url, weight: weight.unwrap_or(1) }),
            _ => Err(Error::custom("expected a URL, or `{ url: URL, weight: NUMBER }`")),
        }
    }
}

impl<'de> Deserialize<'de> for Balance {
    fn deserialize<D: Deserializer<'de>>(from: D) -> Result<Self, D::Error> {
        #[derive(Deserialize)]
        #[serde(deny_unknown_fields)]
        struct Hashed {
            hash: HashKey,
        }
        match Form::<IgnoredAny, Hashed>::deserialize(from)? {
            Form::Map(Hashed { hash }) => Ok(Self::Hash(hash)),
            Form::Text(text) if text == "round_robin" => Ok(Self::RoundRobin),
            Form::Text(text) if text == "least_requests" => Ok(Self::LeastRequests),
            _ => Err(Error::custom("expected `round_robin`, `least_requests` or `{ hash: KEY }`")),
        }
    }
}

impl<'de> Deserialize<'de> for HashKey {
    fn deserialize<D: Deserializer<'de>>(from: D) -> Result<Self, D::Error> {
        #[derive(Deserialize)]
        #[serde(deny_unknown_fields)]
        struct Named {
            header: Option<String>,
            cookie: Option<String>,
        }
        match Form::<IgnoredAny, Named>::deserialize(from)? {
            Form::Text(text) if text == "client" => Ok(Self::Client),
            Form::Map(Named { header: Some(name), cookie: None }) => {
                name.parse().map(Self::Header).map_err(Error::custom)
            }
            Form::Map(Named { header: None, cookie: Some(name) }) => Ok(Self::Cookie(name)),
            _ => Err(Error::custom("expected `client`, `{ header: NAME }` or `{ cookie: NAME }`")),
        }
    }
}

impl<'de> Deserialize<'de> for SkipDefaults {
    fn deserialize<D: Deserializer<'de>>(from: D) -> Result<Self, D::Error> {
        match Form::<String, IgnoredAny>::deserialize(from)? {
            Form::Null => Ok(Self::default()),
            Form::Text(text) => Ok(match parse_bool(&text) {
                Some(true) => Self::All,
                Some(false) => Self::default(),
                None => Self::Named(vec![text]),
            }),
            Form::List(names) => Ok(Self::Named(names)),
            Form::Map(_) => Err(Error::custom("expected `true` or a list of plugin names")),
        }
    }
}

impl<'de> Deserialize<'de> for To {
    fn deserialize<D: Deserializer<'de>>(from: D) -> Result<Self, D::Error> {
        match Form::<IgnoredAny, IndexMap<Destination, u32>>::deserialize(from)? {
            Form::Text(text) => Ok(Self(vec![(text.parse().map_err(Error::custom)?, 1)])),
            Form::Map(weights) if weights.values().any(|weight| *weight > 0) => {
                Ok(Self(weights.into_iter().collect()))
            }
            Form::Map(_) => Err(Error::custom("at least one weight must be above 0")),
            _ => Err(Error::custom(
                "expected an upstream's name, a URL, or weights such as `{ old: 9, new: 1 }`",
            )),
        }
    }
}

impl<'de> Deserialize<'de> for ValueMatch {
    fn deserialize<D: Deserializer<'de>>(from: D) -> Result<Self, D::Error> {
        #[derive(Deserialize)]
        #[serde(deny_unknown_fields)]
        struct Test {
            regex: Option<String>,
            present: Option<bool>,
            item: Option<List<ValueMatch>>,
        }

        match Form::<IgnoredAny, Test>::deserialize(from)? {
            Form::Text(text) => Ok(Self::Exact(text)),
            Form::Map(Test { regex: Some(regex), present: None, item: None }) => {
                Ok(Self::Regex(regex))
            }
            Form::Map(Test { regex: None, present: Some(present), item: None }) => {
                Ok(Self::Present(present))
            }
            Form::Map(Test { regex: None, present: None, item: Some(tests) }) => {
                Ok(Self::Item(tests))
            }
            _ => Err(Error::custom(
                "expected text, `{ regex: PATTERN }`, `{ present: BOOL }` or `{ item: TEST }`",
            )),
        }
    }
}

impl<'de> Deserialize<'de> for Filter {
    fn deserialize<D: Deserializer<'de>>(from: D) -> Result<Self, D::Error> {
        from.deserialize_any(FilterItem)
    }
}

struct FilterItem;

impl<'de> Visitor<'de> for FilterItem {
    type Value = Filter;

    fn expecting(&self, f: &mut fmt::Formatter) -> fmt::Result {
        f.write_str("`- PLUGIN` or `- PLUGIN: SETTINGS`")
    }

    fn visit_str<E>(self, plugin: &str) -> Result<Filter, E> {
        let settings = serde_json::json!({});
        Ok(Filter {
            plugin: plugin.to_owned(),
            settings,
            when: None,
            origin: Origin::default(),
            settings_origin: Origin::default(),
        })
    }

    fn visit_map<A: MapAccess<'de>>(self, mut map: A) -> Result<Filter, A::Error> {
        let (mut named, mut when) = (None::<(String, Option<serde_json::Value>)>, None);
        while let Some(key) = map.next_key::<String>()? {
            match &named {
                _ if key == "when" => when = map.next_value()?,
                None => named = Some((key, map.next_value()?)),
                Some((first, _)) => {
                    return Err(Error::custom(format!(
                        "a filter names one plugin, but this has `{first}` and `{key}`; indent \
                         `{key}` further if it is a setting, or put `- ` before it if it is a \
                         filter{}",
                        did_you_mean(&key, ["when"])
                    )));
                }
            }
        }
        let (plugin, settings) = named.ok_or_else(|| Error::custom("this names no plugin"))?;
        let bare = self.visit_str::<A::Error>(&plugin)?;
        Ok(Filter { settings: settings.unwrap_or(bare.settings), when, ..bare })
    }
}
