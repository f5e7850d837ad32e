//! Turns a tree into the model. The model's type decides how a scalar is read, not YAML's guess.

use std::fmt::Display;

use serde::de::{
    self, DeserializeOwned, DeserializeSeed, Expected, IntoDeserializer, Unexpected, Visitor,
};

use super::{
    Error, Origin, did_you_mean,
    tree::{Kind, Node, Step},
};

pub(super) fn read<T: DeserializeOwned>(node: &Node, origin: &Origin) -> Result<T, Error> {
    T::deserialize(Reader(node))
        .map_err(|fault| origin.join(fault.path.into_iter().rev()).error(fault.message))
}

pub(super) fn parse_bool(text: &str) -> Option<bool> {
    match text.trim().to_ascii_lowercase().as_str() {
        "true" | "yes" | "on" => Some(true),
        "false" | "no" | "off" => Some(false),
        _ => None,
    }
}

#[derive(Debug, thiserror::Error)]
#[error("{message}")]
struct Fault {
    message: String,
    /// Innermost first, as it is gathered on the way out.
    path: Vec<Step>,
}

impl Fault {
    fn under(mut self, step: Step) -> Self {
        self.path.push(step);
        self
    }

    fn unknown(what: &str, name: &str, known: &[&str]) -> Self {
        let mut help = did_you_mean(name, known.iter().copied());
        if help.is_empty() {
            help = format!("; expected one of: {}", known.join(", "));
        }
        de::Error::custom(format_args!("unknown {what} `{name}`{help}"))
    }
}

impl de::Error for Fault {
    fn custom<T: Display>(message: T) -> Self {
        Self { message: message.to_string(), path: Vec::new() }
    }

    fn invalid_type(found: Unexpected, expected: &dyn Expected) -> Self {
        Self::invalid_value(found, expected)
    }

    fn invalid_value(found: Unexpected, expected: &dyn Expected) -> Self {
        let found = match found {
            Unexpected::Unit => "nothing".into(),
            Unexpected::Seq => "a list".into(),
            Unexpected::Map => "a map".into(),
            Unexpected::Str(text) => format!("`{text}`"),
            other => other.to_string(),
        };
        Self::custom(format_args!("expected {expected}, found {found}"))
    }

    fn unknown_variant(name: &str, known: &'static [&'static str]) -> Self {
        Self::unknown("value", name, known)
    }

    fn unknown_field(name: &str, known: &'static [&'static str]) -> Self {
        Self::unknown("key", name, known)
    }

    fn missing_field(name: &'static str) -> Self {
        Self::custom(format_args!("`{name}` is missing"))
    }
}

#[derive(Clone, Copy)]
struct Reader<'a>(&'a Node);

impl<'a> Reader<'a> {
    fn expected(self, what: &str) -> Fault {
        let found = match self.0 {
            Node::Null => Unexpected::Unit,
            Node::Scalar(_, Kind::Secret) => Unexpected::Str("<secret>"),
            Node::Scalar(text, _) => Unexpected::Str(text),
            Node::List(_) => Unexpected::Seq,
            Node::Map(_) => Unexpected::Map,
        };
        de::Error::invalid_type(found, &what)
    }

    fn scalar<T>(self, what: &str, parse: impl Fn(&'a str) -> Option<T>) -> Result<T, Fault> {
        let parsed = if let Node::Scalar(text, _) = self.0 { parse(text) } else { None };
        parsed.ok_or_else(|| self.expected(what))
    }
}

/// A number or bool only if that would be written back the same, so `1.10` stays as it is.
fn visit_literal<'de, V: Visitor<'de>>(text: &str, visitor: V) -> Result<V::Value, Fault> {
    let exact = text.parse::<serde_json::Number>().ok().filter(|number| number.to_string() == text);
    match (text.parse(), exact) {
        (Ok(flag), _) => visitor.visit_bool(flag),
        (_, Some(number)) => {
            de::Deserializer::deserialize_any(number, visitor).map_err(de::Error::custom)
        }
        _ => visitor.visit_str(text),
    }
}

macro_rules! numbers {
    ($what:literal: $($method:ident $visit:ident),*) => {$(
        fn $method<V: Visitor<'de>>(self, visitor: V) -> Result<V::Value, Fault> {
            visitor.$visit(self.scalar($what, |text| text.trim().parse().ok())?)
        }
    )*};
}

impl<'de> de::Deserializer<'de> for Reader<'_> {
    type Error = Fault;

    fn deserialize_any<V: Visitor<'de>>(self, visitor: V) -> Result<V::Value, Fault> {
        match self.0 {
            Node::Null => visitor.visit_unit(),
            Node::Scalar(text, Kind::Literal) => visit_literal(text, visitor),
            Node::Scalar(text, _) => visitor.visit_str(text),
            Node::List(_) => self.deserialize_seq(visitor),
            Node::Map(_) => self.deserialize_map(visitor),
        }
    }

    numbers!("a whole number": deserialize_i32 visit_i32, deserialize_i64 visit_i64);
    numbers!("a whole number, 0 or more": deserialize_u32 visit_u32, deserialize_u64 visit_u64);
    numbers!("a whole number up to 255": deserialize_u8 visit_u8);
    numbers!("a whole number up to 65535": deserialize_u16 visit_u16);
    numbers!("a number": deserialize_f32 visit_f32, deserialize_f64 visit_f64);

    fn deserialize_bool<V: Visitor<'de>>(self, visitor: V) -> Result<V::Value, Fault> {
        visitor.visit_bool(self.scalar("true or false", parse_bool)?)
    }

    fn deserialize_str<V: Visitor<'de>>(self, visitor: V) -> Result<V::Value, Fault> {
        visitor.visit_str(self.scalar("text", Some)?)
    }

    fn deserialize_string<V: Visitor<'de>>(self, visitor: V) -> Result<V::Value, Fault> {
        self.deserialize_str(visitor)
    }

    fn deserialize_option<V: Visitor<'de>>(self, visitor: V) -> Result<V::Value, Fault> {
        match self.0 {
            Node::Null => visitor.visit_none(),
            _ => visitor.visit_some(self),
        }
    }

    fn deserialize_newtype_struct<V: Visitor<'de>>(
        self,
        _: &'static str,
        visitor: V,
    ) -> Result<V::Value, Fault> {
        visitor.visit_newtype_struct(self)
    }

    fn deserialize_seq<V: Visitor<'de>>(self, visitor: V) -> Result<V::Value, Fault> {
        match self.0 {
            Node::Null | Node::List(_) => {
                visitor.visit_seq(Items(self.0.items().iter().enumerate()))
            }
            _ => Err(self.expected("a list, with `- ` before each item")),
        }
    }

    fn deserialize_map<V: Visitor<'de>>(self, visitor: V) -> Result<V::Value, Fault> {
        match self.0 {
            Node::Null | Node::Map(_) => visitor.visit_map(Entries(self.0.entries(), None)),
            _ => Err(self.expected("a map of `key: value`")),
        }
    }

    fn deserialize_struct<V: Visitor<'de>>(
        self,
        _: &'static str,
        _: &'static [&'static str],
        visitor: V,
    ) -> Result<V::Value, Fault> {
        self.deserialize_map(visitor)
    }

    fn deserialize_enum<V: Visitor<'de>>(
        self,
        _: &'static str,
        known: &'static [&'static str],
        visitor: V,
    ) -> Result<V::Value, Fault> {
        let name = self.scalar(&format!("one of: {}", known.join(", ")), Some)?;
        visitor.visit_enum(name.into_deserializer())
    }

    serde::forward_to_deserialize_any! {
        i8 i16 char bytes byte_buf unit unit_struct tuple tuple_struct identifier ignored_any
    }
}

struct Items<I>(I);

impl<'de, 'a, I: Iterator<Item = (usize, &'a Node)>> de::SeqAccess<'de> for Items<I> {
    type Error = Fault;

    fn next_element_seed<S: DeserializeSeed<'de>>(
        &mut self,
        seed: S,
    ) -> Result<Option<S::Value>, Fault> {
        let Some((index, item)) = self.0.next() else { return Ok(None) };
        seed.deserialize(Reader(item)).map(Some).map_err(|fault| fault.under(Step::Index(index)))
    }
}

/// The entries to come, and the one whose key was just read.
struct Entries<'a, I>(I, Option<(&'a String, &'a Node)>);

impl<'de, 'a, I: Iterator<Item = (&'a String, &'a Node)>> de::MapAccess<'de> for Entries<'a, I> {
    type Error = Fault;

    fn next_key_seed<S: DeserializeSeed<'de>>(
        &mut self,
        seed: S,
    ) -> Result<Option<S::Value>, Fault> {
        self.1 = self.0.next();
        let Some((key, _)) = self.1 else { return Ok(None) };
        let read = seed.deserialize(key.as_str().into_deserializer());
        read.map(Some).map_err(|fault: Fault| fault.under(Step::Key(key.clone())))
    }

    fn next_value_seed<S: DeserializeSeed<'de>>(&mut self, seed: S) -> Result<S::Value, Fault> {
        let Some((key, value)) = self.1 else {
            return Err(de::Error::custom("a value has no key"));
        };
        seed.deserialize(Reader(value)).map_err(|fault| fault.under(Step::Key(key.clone())))
    }
}
