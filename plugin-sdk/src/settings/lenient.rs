use std::slice;

use serde::de::value::MapAccessDeserializer;
use serde::de::{
    DeserializeSeed, Deserializer, Error, IntoDeserializer, MapAccess, SeqAccess, Visitor,
};
use serde_json::Number;

use super::error::Fault;
use super::node::Node;

type Result<T> = std::result::Result<T, Fault>;

/// Defines `deserialize_*` methods that all do the same.
macro_rules! forward {
    ($target:ident: $($method:ident)*) => {$(
        fn $method<V: Visitor<'de>>(self, visitor: V) -> Result<V::Value> {
            self.$target(visitor)
        }
    )*};
}

impl<'de> Deserializer<'de> for &'de Node {
    type Error = Fault;

    fn deserialize_any<V: Visitor<'de>>(self, visitor: V) -> Result<V::Value> {
        match self {
            Node::Null => visitor.visit_unit(),
            Node::Bool(value) => visitor.visit_bool(*value),
            Node::Number(number) => visit_number(number, visitor),
            Node::Text(text) => visitor.visit_borrowed_str(text),
            Node::List(items) => visit_list(items, true, visitor),
            Node::Map(entries) => visitor.visit_map(Entries::new(entries, None)),
        }
    }

    fn deserialize_bool<V: Visitor<'de>>(self, visitor: V) -> Result<V::Value> {
        match self {
            Node::Text(text) if text.trim().eq_ignore_ascii_case("true") => {
                visitor.visit_bool(true)
            }
            Node::Text(text) if text.trim().eq_ignore_ascii_case("false") => {
                visitor.visit_bool(false)
            }
            _ => self.deserialize_any(visitor),
        }
    }

    fn deserialize_f64<V: Visitor<'de>>(self, visitor: V) -> Result<V::Value> {
        match self.text().and_then(|text| text.trim().parse().ok()) {
            Some(number) => visit_number(&number, visitor),
            None => self.deserialize_any(visitor),
        }
    }

    fn deserialize_string<V: Visitor<'de>>(self, visitor: V) -> Result<V::Value> {
        match self.text() {
            Some(text) => visitor.visit_string(text),
            None => self.deserialize_any(visitor),
        }
    }

    fn deserialize_option<V: Visitor<'de>>(self, visitor: V) -> Result<V::Value> {
        match self {
            Node::Null => visitor.visit_none(),
            _ => visitor.visit_some(self),
        }
    }

    fn deserialize_seq<V: Visitor<'de>>(self, visitor: V) -> Result<V::Value> {
        match self {
            Node::Null => visit_list(&[], true, visitor),
            Node::List(items) => visit_list(items, true, visitor),
            single => visit_list(slice::from_ref(single), false, visitor),
        }
    }

    fn deserialize_map<V: Visitor<'de>>(self, visitor: V) -> Result<V::Value> {
        match self {
            Node::Null => visitor.visit_map(Entries::new(&[], None)),
            _ => self.deserialize_any(visitor),
        }
    }

    fn deserialize_struct<V: Visitor<'de>>(
        self,
        _: &'static str,
        fields: &'static [&'static str],
        visitor: V,
    ) -> Result<V::Value> {
        visitor.visit_map(Entries::new(section(self)?, Some(fields)))
    }

    fn deserialize_unit_struct<V: Visitor<'de>>(
        self,
        _: &'static str,
        visitor: V,
    ) -> Result<V::Value> {
        match section(self)?.first() {
            Some((key, _)) => Err(Fault::unknown_field("", &[]).under_key(key)),
            None => visitor.visit_unit(),
        }
    }

    fn deserialize_newtype_struct<V: Visitor<'de>>(
        self,
        _: &'static str,
        visitor: V,
    ) -> Result<V::Value> {
        visitor.visit_newtype_struct(self)
    }

    fn deserialize_enum<V: Visitor<'de>>(
        self,
        _: &'static str,
        _: &'static [&'static str],
        visitor: V,
    ) -> Result<V::Value> {
        match (self, self.text()) {
            (_, Some(choice)) => visitor.visit_enum(choice.into_deserializer()),
            (Node::Map(entries), _) if entries.len() == 1 => {
                visitor.visit_enum(MapAccessDeserializer::new(Entries::new(entries, None)))
            }
            _ => Err(Fault::custom("expected a name, or a map with one key")),
        }
    }

    forward!(deserialize_string: deserialize_str deserialize_char deserialize_identifier);
    forward!(deserialize_f64: deserialize_f32
        deserialize_u8 deserialize_u16 deserialize_u32 deserialize_u64 deserialize_u128
        deserialize_i8 deserialize_i16 deserialize_i32 deserialize_i64 deserialize_i128);

    serde::forward_to_deserialize_any!(bytes byte_buf unit tuple tuple_struct ignored_any);
}

fn section(node: &Node) -> Result<&[(Node, Node)]> {
    match node {
        Node::Null => Ok(&[]),
        Node::Map(entries) => Ok(entries),
        _ => Err(Fault::custom("expected a map of settings")),
    }
}

fn visit_number<'de, V: Visitor<'de>>(number: &Number, visitor: V) -> Result<V::Value> {
    match (number.as_u64(), number.as_i64()) {
        (Some(number), _) => visitor.visit_u64(number),
        (_, Some(number)) => visitor.visit_i64(number),
        _ => visitor.visit_f64(number.as_f64().unwrap_or(f64::NAN)),
    }
}

fn visit_list<'de, V: Visitor<'de>>(
    items: &'de [Node],
    written_as_list: bool,
    visitor: V,
) -> Result<V::Value> {
    let mut list = Items { items, next: 0, written_as_list };
    let value = visitor.visit_seq(&mut list)?;
    if list.next < items.len() {
        return Err(Fault::custom(format_args!("expected only {} items", list.next)));
    }
    Ok(value)
}

struct Items<'de> {
    items: &'de [Node],
    next: usize,
    written_as_list: bool,
}

impl<'de> SeqAccess<'de> for Items<'de> {
    type Error = Fault;

    fn next_element_seed<S: DeserializeSeed<'de>>(&mut self, seed: S) -> Result<Option<S::Value>> {
        let index = self.next;
        let Some(item) = self.items.get(index) else { return Ok(None) };
        self.next += 1;
        seed.deserialize(item).map(Some).map_err(|fault| {
            let fault = fault.without_value(item);
            if self.written_as_list { fault.under(&format!("[{index}]")) } else { fault }
        })
    }
}

struct Entries<'de> {
    rest: slice::Iter<'de, (Node, Node)>,
    current: Option<&'de (Node, Node)>,
    /// A struct's keys, aliases included. A map takes any.
    known: Option<&'static [&'static str]>,
}

impl<'de> Entries<'de> {
    fn new(entries: &'de [(Node, Node)], known: Option<&'static [&'static str]>) -> Self {
        Self { rest: entries.iter(), current: None, known }
    }

    fn next_known_key(&mut self) -> Result<Option<&'de Node>> {
        self.current = self.rest.next();
        let Some((key, _)) = self.current else { return Ok(None) };
        match (key, self.known) {
            (Node::Text(name), Some(known)) if !known.contains(&name.as_str()) => {
                Err(Fault::unknown_field(name, known).under(name))
            }
            _ => Ok(Some(key)),
        }
    }
}

impl<'de> MapAccess<'de> for Entries<'de> {
    type Error = Fault;

    fn next_key_seed<S: DeserializeSeed<'de>>(&mut self, seed: S) -> Result<Option<S::Value>> {
        let Some(key) = self.next_known_key()? else { return Ok(None) };
        // A key is no secret: it is in the path.
        let locate = |fault: Fault| fault.without_value(&Node::Null).under_key(key);
        seed.deserialize(key).map(Some).map_err(locate)
    }

    fn next_value_seed<S: DeserializeSeed<'de>>(&mut self, seed: S) -> Result<S::Value> {
        let (key, value) = self.current.ok_or_else(|| Fault::custom("a value has no key"))?;
        seed.deserialize(value).map_err(|fault| fault.without_value(value).under_key(key))
    }
}
