//! Whatever a client writes into forwarding headers, it cannot choose its own address, and what
//! goes on is well formed. Each line of the input is a header, which its first byte names.

#![no_main]

use std::{net::IpAddr, sync::Arc};

use config::TrustedHeader;
use exchange::{Arrival, Connection, Entrance, headers};
use http::{HeaderMap, HeaderValue, header::FORWARDED};

const PROXY: &str = "10.0.0.1";
const CLIENT: &str = "192.0.2.1";
const NAMES: [&str; 8] = [
    "forwarded",
    "x-forwarded-for",
    "x-forwarded-host",
    "x-forwarded-port",
    "x-forwarded-proto",
    "x-forwarded-prefix",
    "x_forwarded_for",
    "x-real-ip",
];

libfuzzer_sys::fuzz_target!(|input: &[u8]| {
    let mut forged = HeaderMap::new();
    for (name, value) in input.split(|byte| *byte == b'\n').filter_map(<[u8]>::split_first) {
        let Ok(value) = HeaderValue::from_bytes(value) else { return };
        forged.append(NAMES[usize::from(*name) % NAMES.len()], value);
    }
    assert_eq!(arrive(CLIENT, None, forged.clone()), arrive(CLIENT, None, HeaderMap::new()));
    check_form(&arrive(PROXY, None, forged.clone()).2);

    for (trusted, name, added) in [
        (TrustedHeader::XForwarded, "x-forwarded-for", CLIENT.to_owned()),
        (
            TrustedHeader::Named(FORWARDED),
            "forwarded",
            format!("for={CLIENT};host=\"a\";proto=http"),
        ),
    ] {
        // A proxy adds a line, or joins its item to what came.
        let earlier = forged.get_all(name).iter().map(HeaderValue::as_bytes);
        let joined = earlier.chain([added.as_bytes()]).collect::<Vec<_>>().join(&b", "[..]);
        let (mut with_line, mut with_item) = (forged.clone(), forged.clone());
        with_line.append(name, added.parse().unwrap());
        with_item.insert(name, joined.try_into().unwrap());
        for lines in [with_line, with_item] {
            let (client, https, sent) = arrive(PROXY, Some(trusted.clone()), lines);
            assert_eq!(client, CLIENT.parse().ok());
            assert!(name != "forwarded" || (!https && sent["x-forwarded-host"] == "a"));
            check_form(&sent);
        }
    }
});

/// The client's address, whether it used HTTPS, and the headers that go on.
fn arrive(
    peer: &str,
    trusted: Option<TrustedHeader>,
    mut lines: HeaderMap,
) -> (Option<IpAddr>, bool, HeaderMap) {
    let entrance = Entrance {
        trusted_proxies: vec![PROXY.parse().unwrap()],
        trusted_headers: trusted.map(|it| vec![it]),
    };
    let peer = peer.parse().ok();
    let mut arrival = Arrival {
        connection: Arc::new(Connection { entrance, peer, forwarding: Default::default() }),
        host: HeaderValue::from_static("app.test"),
        https: false,
        client: peer,
        forwarded_for: Vec::new(),
    };
    let apart = proxy::forwarded::apply(&mut arrival, &mut lines);
    lines.extend(apart.iter().flat_map(|forwarding| forwarding.lines.clone()));
    (arrival.client, arrival.https, lines)
}

fn check_form(sent: &HeaderMap) {
    let only = |name| {
        assert_eq!(sent.get_all(name).iter().count(), 1, "{name}");
        str::from_utf8(sent[name].as_bytes()).unwrap()
    };
    assert_eq!(only("x-forwarded-for").rsplit(", ").next(), Some(PROXY));
    assert!(matches!(only("x-forwarded-proto"), "http" | "https"));
    assert!(headers::is_valid_host(only("x-forwarded-host")));
    only("x-forwarded-port").parse::<u16>().unwrap();
    assert!(!sent.contains_key("x_forwarded_for"));
    // An open quote would swallow our own element.
    let earlier = only("forwarded").strip_suffix("for=10.0.0.1;host=\"app.test\";proto=http");
    let (mut bytes, mut is_quoted) = (earlier.unwrap().bytes(), false);
    while let Some(byte) = bytes.next() {
        is_quoted ^= byte == b'"';
        if is_quoted && byte == b'\\' {
            bytes.next();
        }
    }
    assert!(!is_quoted);
}

#[path = "../../../host/src/proxy"]
mod proxy {
    pub mod forwarded;
}

// The types below have only the fields of the host's that the parsers use.

#[path = "../../../host/src/exchange"]
mod exchange {
    mod forwarding;
    pub mod headers;

    use std::{
        net::IpAddr,
        sync::{Arc, OnceLock},
    };

    pub use forwarding::Forwarding;
    use http::HeaderValue;

    pub struct Entrance {
        pub trusted_proxies: Vec<IpAddr>,
        pub trusted_headers: Option<Vec<crate::TrustedHeader>>,
    }

    impl Entrance {
        pub fn trusts(&self, address: IpAddr) -> bool {
            self.trusted_proxies.contains(&address)
        }
    }

    pub struct Connection {
        pub entrance: Entrance,
        pub peer: Option<IpAddr>,
        pub forwarding: OnceLock<Arc<Forwarding>>,
    }

    pub struct Arrival {
        pub connection: Arc<Connection>,
        pub host: HeaderValue,
        pub https: bool,
        pub client: Option<IpAddr>,
        pub forwarded_for: Vec<HeaderValue>,
    }

    impl Arrival {
        pub fn host(&self) -> &str {
            self.host.to_str().unwrap()
        }
    }
}

#[path = "../../../host/src/router"]
mod router {
    mod addresses;

    pub use addresses::parse_address;

    pub struct Subject<'a> {
        client: Option<std::net::IpAddr>,
        peer: Option<std::net::IpAddr>,
        forwarded_for: &'a [http::HeaderValue],
    }
}

mod config {
    use http::{HeaderName, header::FORWARDED};

    pub struct Network(pub ipnet::IpNet);

    #[derive(Clone)]
    pub enum TrustedHeader {
        XForwarded,
        Named(HeaderName),
    }

    impl TrustedHeader {
        pub fn covers(&self, name: &HeaderName) -> bool {
            match self {
                Self::XForwarded => name != FORWARDED,
                Self::Named(own) => own == name,
            }
        }
    }
}
