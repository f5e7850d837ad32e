//! Writes each setting in a form that is read back as the same, as defaults and the effective
//! config show it.

use serde::{Serialize, Serializer, ser::Error};
use serde_json::{Map, json};

use super::{
    Allowed, Balance, Bind, Ceiling, Certificate, CertificateMatch, Destination, Filter, HashKey,
    List, MediaRange, Member, Method, Moment, NameServer, Network, Period, ProxyKind, ProxyUrl,
    ServerUrl, Share, Size, SkipDefaults, Statuses, Switch, Template, TextMatch, To, TrustedHeader,
    ValueMatch,
};

macro_rules! written_as {
    ($($type:ty: |$it:pat_param| $form:expr;)*) => {$(
        impl Serialize for $type {
            fn serialize<S: Serializer>(&self, to: S) -> Result<S::Ok, S::Error> {
                let $it = self;
                $form.serialize(to)
            }
        }
    )*};
}

written_as! {
    Size: |size| size.to_string();
    Period: |period| period.to_string();
    Bind: |bind| bind.to_string();
    ServerUrl: |url| url.to_string();
    Destination: |destination| destination.to_string();
    Template: |template| template.to_string();
    Allowed: |allowed| allowed.to_string();
    MediaRange: |range| range.to_string();
    Method: |Method(method)| method.as_str();
    TrustedHeader: |header| header.to_string();
    Network: |Network(network)| network.to_string();
    NameServer: |NameServer(address)| address.to_string();
    // Rounded, since 0.07 times 100 is not 7.
    Share: |Share(share)| format!("{}%", (share * 1e11).round() / 1e9);
    Ceiling: |Ceiling(count)| if *count == usize::MAX { json!("unlimited") } else { json!(count) };
    Statuses: |Statuses(range)| match (range.start(), range.end()) {
        (first, last) if first == last => json!(first),
        (first, last) => json!(format!("{first}-{last}")),
    };
    ProxyUrl: |ProxyUrl { kind, host, port }| {
        let scheme = match kind {
            ProxyKind::Connect => "http",
            ProxyKind::Socks4 => "socks4",
            ProxyKind::Socks5 => "socks5",
        };
        let host = if host.contains(':') { format!("[{host}]") } else { host.clone() };
        format!("{scheme}://{host}:{port}")
    };
    Member: |Member { url, weight }| json!({ "url": url, "weight": weight });
    Balance: |balance| match balance {
        Balance::RoundRobin => json!("round_robin"),
        Balance::LeastRequests => json!("least_requests"),
        Balance::Hash(key) => json!({ "hash": key }),
    };
    HashKey: |key| match key {
        HashKey::Client => json!("client"),
        HashKey::Header(name) => json!({ "header": name.as_str() }),
        HashKey::Cookie(name) => json!({ "cookie": name }),
    };
    Certificate: |certificate| match certificate {
        Certificate::SelfSigned => json!("self-signed"),
        Certificate::Files { cert, key } => {
            json!({ "cert": cert.to_string_lossy(), "key": key.to_string_lossy() })
        }
        Certificate::EncryptedFiles { cert, key, password } => {
            let (cert, key) = (cert.to_string_lossy(), key.to_string_lossy());
            json!({ "cert": cert, "key": key, "password": password })
        }
        Certificate::Pkcs12 { file, password, alias } => {
            json!({ "pkcs12": file.to_string_lossy(), "password": password, "alias": alias })
        }
    };
    CertificateMatch: |test| match test {
        CertificateMatch::Present(wanted) => json!(wanted),
        CertificateMatch::Fields(fields) => json!(fields),
    };
    TextMatch: |test| match test {
        TextMatch::Exact(text) => json!(text),
        TextMatch::Regex(source) => json!({ "regex": source }),
    };
    SkipDefaults: |skipped| match skipped {
        SkipDefaults::All => json!(true),
        SkipDefaults::Named(names) if names.is_empty() => json!(false),
        SkipDefaults::Named(names) => json!(names),
    };
    To: |To(weights)| match weights.as_slice() {
        [(only, 1)] => json!(only),
        all => all.iter().map(|(destination, weight)| (destination.to_string(), *weight)).collect(),
    };
    ValueMatch: |test| match test {
        ValueMatch::Exact(text) => json!(text),
        ValueMatch::Regex(regex) => json!({ "regex": regex }),
        ValueMatch::Present(present) => json!({ "present": present }),
        ValueMatch::Item(tests) => json!({ "item": tests }),
    };
}

impl Serialize for Filter {
    fn serialize<S: Serializer>(&self, to: S) -> Result<S::Ok, S::Error> {
        let mut entries = Map::from_iter([(self.plugin.clone(), self.settings.clone())]);
        if let Some(when) = &self.when {
            entries.insert("when".into(), serde_json::to_value(when).map_err(Error::custom)?);
        }
        entries.serialize(to)
    }
}

impl Serialize for Moment {
    fn serialize<S: Serializer>(&self, to: S) -> Result<S::Ok, S::Error> {
        to.collect_str(&jiff::Timestamp::try_from(self.0).map_err(Error::custom)?)
    }
}

impl<T: Serialize> Serialize for List<T> {
    fn serialize<S: Serializer>(&self, to: S) -> Result<S::Ok, S::Error> {
        self.0.serialize(to)
    }
}

impl<T: Serialize> Serialize for Switch<T> {
    fn serialize<S: Serializer>(&self, to: S) -> Result<S::Ok, S::Error> {
        match &self.0 {
            Some(section) => section.serialize(to),
            None => to.serialize_bool(false),
        }
    }
}
