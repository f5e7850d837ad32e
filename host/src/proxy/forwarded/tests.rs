//! Properties that hold whatever a client writes into the forwarding headers.

use std::sync::Arc;

use fastrand::Rng;
use http::Request;

use super::*;
use crate::{
    exchange::{Body, Connection},
    proxy::intake,
};

const PROXY: &str = "10.0.0.1";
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

type Lines = Vec<(&'static str, Vec<u8>)>;

fn junk(rng: &mut Rng) -> Vec<u8> {
    let pieces = b"for=|host=|proto=|https|192.0.2.66|10.0.0.2|::1|[|]|:|80|,|;|\"|\\| |=|\xff|a";
    let pieces: Vec<_> = pieces.split(|byte| *byte == b'|').collect();
    (0..rng.usize(..10)).flat_map(|_| pieces[rng.usize(..pieces.len())]).copied().collect()
}

fn junk_lines(rng: &mut Rng) -> Lines {
    (0..rng.usize(..6)).map(|_| (rng.choice(NAMES).unwrap(), junk(rng))).collect()
}

/// The client's address, whether it used HTTPS, and the headers that go on.
fn arrive(peer: &str, lines: &Lines) -> (String, bool, HeaderMap) {
    let trusted_proxies = vec!["10.0.0.0/8".parse().unwrap()];
    let entrance = Entrance { trusted_proxies, ..Entrance::default() };
    let connection = Connection::new(Arc::new(entrance), peer.parse().ok(), None);
    let start = Request::builder().header("host", "app.test");
    let request = lines.iter().fold(start, |it, (name, value)| it.header(*name, &value[..]));
    let exchange = intake::admit(connection.into(), request.body(Body::empty()).unwrap(), 1 << 16);
    let mut exchange = exchange.lock();
    let Arrival { client, https, .. } = exchange.arrival;
    (client.unwrap().to_string(), https, exchange.request.all_headers().clone())
}

#[test]
fn nothing_that_an_untrusted_peer_writes_has_any_effect() {
    let (mut rng, honest) = (Rng::with_seed(1), arrive("192.0.2.1", &Vec::new()));
    for _ in 0..2000 {
        let lines = junk_lines(&mut rng);
        assert_eq!(arrive("192.0.2.1", &lines), honest, "{lines:?}");
    }
}

#[test]
fn the_client_is_the_one_that_a_trusted_proxy_appended_to_x_forwarded_for() {
    let mut rng = Rng::with_seed(2);
    for _ in 0..2000 {
        let mut lines = junk_lines(&mut rng);
        let added = rng.choice([", 192.0.2.1", ",192.0.2.1:5, 10.0.0.9", ", ::ffff:192.0.2.1"]);
        lines.push(("x-forwarded-for", [junk(&mut rng), added.unwrap().into()].concat()));
        assert_eq!(arrive(PROXY, &lines).0, "192.0.2.1", "{lines:?}");
    }
}

#[test]
fn a_trusted_proxys_element_is_read_whatever_comes_before_it_or_is_quoted_in_it() {
    let mut rng = Rng::with_seed(3);
    for _ in 0..5000 {
        let mut line = junk(&mut rng);
        line.extend(b", host=\"");
        for byte in junk(&mut rng) {
            line.extend(matches!(byte, b'"' | b'\\').then_some(b'\\').into_iter().chain([byte]));
        }
        line.extend(b"\";for=\"[2001:db8::1]:5\";proto=http");
        let shown = line.escape_ascii().to_string();
        let (client, https, _) = arrive(PROXY, &vec![("forwarded", line)]);
        assert_eq!((&*client, https), ("2001:db8::1", false), "{shown}");
    }
}

#[test]
fn what_goes_on_is_well_formed_and_ends_with_the_peer() {
    let closed_quotes = regex::Regex::new(r#"\A([^"]|"([^"\\]|\\.)*")*\z"#).unwrap();
    let mut rng = Rng::with_seed(4);
    for _ in 0..3000 {
        let lines = junk_lines(&mut rng);
        let (_, https, sent) = arrive(PROXY, &lines);
        let only = |name| {
            assert_eq!(sent.get_all(&name).iter().count(), 1, "{lines:?}");
            str::from_utf8(sent[&name].as_bytes()).unwrap()
        };
        assert_eq!(only(FOR).rsplit(", ").next(), Some(PROXY), "{lines:?}");
        assert_eq!(only(PROTO), if https { "https" } else { "http" });
        assert!(headers::is_valid_host(only(HOST)) && only(HOST) != "unknown", "{lines:?}");
        only(PORT).parse::<u16>().unwrap();
        let earlier = only(FORWARDED).strip_suffix("for=10.0.0.1;host=\"app.test\";proto=http");
        assert!(closed_quotes.is_match(earlier.unwrap()), "{earlier:?}");
        assert!(!sent.contains_key("x_forwarded_for"));
    }
}
