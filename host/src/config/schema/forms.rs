//! The schemas of the types that `forms`, `scalars` and `urls` read by hand.

use std::borrow::Cow;

use schemars::{JsonSchema, Schema, SchemaGenerator, json_schema};
use serde_json::{Value, json};

use super::lenient::{NUMBER, any_case};
use crate::config::{
    Allowed, Balance, Bind, Ceiling, Certificate, CertificateField, CertificateMatch, Destination,
    Filter, HashKey, List, Match, MediaRange, Member, Method, Moment, NameServer, Network, Period,
    ProxyUrl, RedisUrl, ServerUrl, Share, Size, SkipDefaults, Statuses, Switch, Template,
    TextMatch, To, TrustedHeader, Upstream, ValueMatch,
};

/// An entry of `upstreams`. Unlike `upstream_defaults`, it needs servers.
pub struct NamedUpstream;

const IPV4: &str = r"\d{1,3}(\.\d{1,3}){3}";
const IPV6: &str = r"[\dA-Fa-f.]*:[\dA-Fa-f.]*:[\dA-Fa-f:.]*(%\d+)?";
const TIME_UNIT: &str = "n(s|sec|anos)|(u|µ)s|usec|m(s|sec|illis)|s(ec(ond)?s?)?|m(in(ute)?s?)?\
                         |h((ou)?rs?)?|d(ays?)?|w((ee)?ks?)?|months?|y((ea)?rs?)?";

macro_rules! schemas {
    ($generator:ident; $($type:ident: $schema:expr;)*) => {$(
        impl JsonSchema for $type {
            fn schema_name() -> Cow<'static, str> {
                stringify!($type).into()
            }

            #[allow(unused_variables)]
            fn json_schema($generator: &mut SchemaGenerator) -> Schema {
                $schema
            }
        }
    )*};
}

schemas! {
    generator;
    Size: text(
        "a size with a unit, such as 512B, 64KiB or 10MB",
        any_case(&format!(r"{NUMBER}\s*((k|m|g|t)i?b?|b)")),
    );
    Period: text(
        "a duration with a unit, such as 500ms, 30s or 1m30s",
        any_case(&format!(r"(\d+(\.\d+)?\s*({TIME_UNIT})\s*)+")),
    );
    Share: text(
        "a share from 0% to 100%",
        any_case(r"\+?0*(100(\.0*)?|\d{1,2}(\.\d*)?|\.\d+)\s*%"),
    );
    Moment: text(
        "a time with an offset, such as 2030-01-20T17:42:47+01:00",
        any_case(r"\d{4}-?\d\d-?\d\d(t| )\d[\d:.,]+(z|[+-][\d:]+)(\[.*\])?"),
    );
    Method: with(
        text("one HTTP method", r"^[\w!#$%&'+.^`~-]+$".into()),
        json!({
            "type": ["string", "number", "boolean"],
            "examples": ["GET", "HEAD", "POST", "PUT", "PATCH", "DELETE", "OPTIONS"],
        }),
    );
    Network: text(
        "an IP address, or a network such as 10.0.0.0/8",
        format!(r"^({IPV4}|{IPV6})(/\d{{1,3}})?$"),
    );
    TrustedHeader: with(
        text(
            "`x-forwarded`, `forwarded`, `x-real-ip` or one header such as `x-forwarded-for`",
            any_case(r"forwarded|x-real-ip|x-forwarded(-[\w-]+)?"),
        ),
        json!({ "examples": ["x-forwarded", "forwarded", "x-forwarded-for", "x-forwarded-proto"] }),
    );
    NameServer: text("IP or IP:PORT", format!(r"^({IPV6}|({IPV4}|\[{IPV6}\])(:\d{{1,5}})?)$"));
    Bind: text(
        "IP:PORT, \"[IPv6]:PORT\" or unix:PATH",
        format!(r"^(unix:.+|({IPV4}|\[{IPV6}\]):\d{{1,5}})$|{}", any_case(r"localhost:\d{1,5}")),
    );
    ServerUrl: text("a URL that starts with http://, https://, srv+http:// or unix:", server_url());
    ProxyUrl: text(
        "http://, socks4:// or socks5:// with HOST:PORT",
        any_case(r"(http|socks4a?|socks5h?)://[^@/]+:\d{1,5}/*"),
    );
    RedisUrl: text(
        "a URL that starts with redis://, rediss:// or unix:",
        format!("^unix:[^?]+$|{}", any_case("(redis|valkey)s?://.+")),
    );
    MediaRange: text(
        "a media type such as text/html, text/* or application/*+json",
        any_case(r"(\*|\*?[\w!#$&^.+-]+)/(\*|\*?[\w!#$&^.+-]+)"),
    );
    Statuses: with(
        text(
            "a status such as 503, 5xx or 500-504",
            any_case(r"[1-9](\d\d|xx)(\s*-\s*[1-9](\d\d|xx))?"),
        ),
        json!({ "type": ["integer", "string"], "minimum": 100, "maximum": 999 }),
    );
    Ceiling: any_of([of::<usize>(generator), json!({ "const": "unlimited" })]);
    Member: any_of([
        of::<ServerUrl>(generator),
        map(
            json!({ "url": of::<ServerUrl>(generator), "weight": of::<Option<u16>>(generator) }),
            &["url"],
        ),
    ]);
    Balance: any_of([
        words(&["round_robin", "least_requests"]),
        map(json!({ "hash": of::<HashKey>(generator) }), &["hash"]),
    ]);
    HashKey: any_of([
        words(&["client"]),
        map(json!({ "header": of::<String>(generator) }), &["header"]),
        map(json!({ "cookie": of::<String>(generator) }), &["cookie"]),
    ]);
    Certificate: any_of([
        words(&["self-signed"]),
        map(
            json!({
                "cert": of::<String>(generator),
                "key": of::<String>(generator),
                "password": of::<Option<String>>(generator),
            }),
            &["cert", "key"],
        ),
        map(
            json!({
                "pkcs12": of::<String>(generator),
                "password": of::<Option<String>>(generator),
                "alias": of::<Option<String>>(generator),
            }),
            &["pkcs12"],
        ),
    ]);
    CertificateMatch: {
        let mut tests = generator.subschema_for::<List<TextMatch>>();
        super::filled(&mut tests);
        let fields = CertificateField::ALL.into_iter().map(|field| (field.key(), tests.clone()));
        any_of([of::<bool>(generator), map(fields.collect(), &[])])
    };
    TextMatch: any_of([
        of::<String>(generator),
        map(json!({ "regex": of::<String>(generator) }), &["regex"]),
    ]);
    SkipDefaults: any_of([of::<bool>(generator), of::<List<String>>(generator)]);
    ValueMatch: any_of([
        of::<String>(generator),
        map(json!({ "regex": of::<String>(generator) }), &["regex"]),
        map(json!({ "present": of::<bool>(generator) }), &["present"]),
        map(json!({ "item": of::<List<ValueMatch>>(generator) }), &["item"]),
    ]);
    Destination: {
        let schema = text("an upstream's name or a URL", format!("^[^:/]+$|{}", server_url()));
        with(schema, json!({ "type": ["string", "number", "boolean"] }))
    };
    Template: text("text with placeholders such as {id}", r"^([^{]|\{[^{}]+\})*$".into());
    Allowed: {
        let pattern = format!("^[^:/]+$|{}", any_case(r"(http|ws)s?://[^@/?#\s]+/*"));
        let schema = text("an upstream's name or a pattern such as http://*.internal", pattern);
        with(schema, json!({ "type": ["string", "number", "boolean"] }))
    };
    To: any_of([
        of::<Destination>(generator),
        json!({
            "type": "object",
            "minProperties": 1,
            "propertyNames": of::<Destination>(generator),
            "additionalProperties": of::<u32>(generator),
        }),
    ]);
    NamedUpstream: json_schema!({
        "allOf": [of::<Upstream>(generator)],
        "type": "object",
        "required": ["servers"],
    });
    Filter: filter(generator, &[]);
}

impl<T: JsonSchema> JsonSchema for List<T> {
    fn inline_schema() -> bool {
        true
    }

    fn schema_name() -> Cow<'static, str> {
        format!("List_of_{}", T::schema_name()).into()
    }

    fn json_schema(generator: &mut SchemaGenerator) -> Schema {
        any_of([of::<T>(generator), of::<Vec<T>>(generator)])
    }
}

impl<T: JsonSchema> JsonSchema for Switch<T> {
    fn inline_schema() -> bool {
        true
    }

    fn schema_name() -> Cow<'static, str> {
        format!("Switch_of_{}", T::schema_name()).into()
    }

    fn json_schema(generator: &mut SchemaGenerator) -> Schema {
        let section = json!({ "allOf": [of::<T>(generator)], "not": { "const": null } });
        any_of([of::<bool>(generator), section])
    }
}

/// `- NAME`, or `- NAME: SETTINGS` with an optional `when`. Only a plugin knows its settings.
pub(super) fn filter(generator: &mut SchemaGenerator, bundled: &[&str]) -> Schema {
    let settings = |name| (name, json!({ "description": "A bundled filter, with its settings." }));
    let when = json!({
        "description": "Runs the filter only for requests that fit.",
        "allOf": [of::<Match>(generator)],
    });
    let properties: Value = bundled.iter().copied().map(settings).chain([("when", when)]).collect();
    any_of([
        json!({ "type": "string", "pattern": ".", "examples": bundled }),
        json!({
            "type": "object",
            "properties": properties,
            "minProperties": 1,
            "if": { "required": ["when"] },
            "then": { "minProperties": 2, "maxProperties": 2 },
            "else": { "maxProperties": 1 },
        }),
    ])
}

fn server_url() -> String {
    format!("^unix:.|{}", any_case(r"(srv\+)?(http|ws)s?://[^@/?#\s]+(/[^?#{$\s]*)?"))
}

fn of<T: JsonSchema>(generator: &mut SchemaGenerator) -> Value {
    generator.subschema_for::<T>().into()
}

fn any_of<const N: usize>(forms: [Value; N]) -> Schema {
    json_schema!({ "anyOf": forms.as_slice() })
}

/// Editors show `patternErrorMessage` in place of the pattern.
fn text(what: &str, pattern: String) -> Schema {
    let message = format!("Expected {what}.");
    json_schema!({ "type": "string", "pattern": pattern, "patternErrorMessage": message })
}

fn with(mut schema: Schema, keywords: Value) -> Schema {
    schema.ensure_object().extend(keywords.as_object().cloned().unwrap_or_default());
    schema
}

fn words(words: &[&str]) -> Value {
    json!({ "type": "string", "enum": words })
}

fn map(properties: Value, required: &[&str]) -> Value {
    json!({
        "type": "object",
        "properties": properties,
        "required": required,
        "additionalProperties": false,
    })
}
