use serde::Deserialize;

use crate::testing::{Exchange, Harness};
use crate::{BodyStream, Filter, Flow, Request, Response, Result};

/// Brackets the first `count` pieces of both bodies.
#[derive(Deserialize)]
struct Bracket {
    count: usize,
    #[serde(default)]
    discard: bool,
}

impl Filter for Bracket {
    fn pre(&self, request: &mut Request) -> Result<Flow> {
        request.transform_body().map(|()| Flow::Continue)
    }

    fn post(&self, _: &Request, response: &mut Response) -> Result<()> {
        response.transform_body()
    }

    fn transform(&self, _: &Request, body: &mut BodyStream) -> Result<()> {
        for _ in 0..self.count {
            let Some(piece) = body.read_until(b"\r\n", 8)? else {
                let status = body.response().map(Response::status);
                return body.trailers().append("seen", format!("{:?} {status:?}", body.side()));
            };
            body.write([b"[", &piece[..], b"]"].concat())?;
        }
        if self.discard { body.discard_rest() } else { Ok(()) }
    }
}

fn bracket(settings: &str) -> Harness<Bracket> {
    Harness::new(settings).unwrap()
}

#[test]
fn pieces_are_the_same_wherever_the_chunks_are_cut() {
    let text = b"a\r\n\r\nb\rc\r\nlast";
    for size in 1..=text.len() {
        let outcome =
            bracket(r#"{"count": 9}"#).run(Exchange::get("/").upstream_chunks(text.chunks(size)));
        assert_eq!(
            outcome.chunks(),
            [&b"[a\r\n]"[..], b"[\r\n]", b"[b\rc\r\n]", b"[last]"],
            "{size}"
        );
    }
}

#[test]
fn what_was_read_ahead_passes_on_unless_it_is_discarded() {
    let exchange = Exchange::get("/").upstream_chunks(["a\r\nb", "c"]);
    assert_eq!(bracket(r#"{"count": 1}"#).run(exchange.clone()).body(), b"[a\r\n]bc");
    assert_eq!(bracket(r#"{"count": 1, "discard": true}"#).run(exchange).body(), b"[a\r\n]");
}

#[test]
fn a_piece_past_the_cap_cuts_the_body_short() {
    for chunks in [&["123456\r\n", "12345", "6789"][..], &["123456\r\n1234567\r\n"]] {
        let outcome =
            bracket(r#"{"count": 9}"#).run(Exchange::get("/").upstream_chunks(chunks.to_vec()));
        assert!(outcome.cut_short());
        assert_eq!(outcome.body(), b"[123456\r\n]");
    }
}

#[test]
fn both_sides_flow_with_their_trailers_and_lose_stale_headers() {
    let exchange = Exchange::post("/").body("up").trailer("seen", "client");
    let outcome = bracket(r#"{"count": 9}"#).run(exchange.upstream_header("etag", "\"1\""));
    assert_eq!(outcome.request_body(), b"[up]");
    assert_eq!(outcome.request_trailer("seen"), ["client", "Request None"]);
    assert_eq!(outcome.response_trailer("seen"), ["Response Some(200)"]);
    assert!(outcome.response_header("etag").is_empty());
}

#[derive(Deserialize)]
struct Shout;

impl Filter for Shout {
    fn pre(&self, request: &mut Request) -> Result<Flow> {
        assert_eq!(request.trailers().get("sum"), None);
        request.set_body(request.body()?.to_ascii_uppercase())?;
        request.headers().set("sum", request.trailers().get("sum").unwrap_or_default())?;
        Ok(Flow::Continue)
    }

    fn post(&self, request: &Request, response: &mut Response) -> Result<()> {
        assert_eq!(request.body().unwrap_err().kind(), Some("wrong_phase"));
        response.set_body(response.body()?.to_ascii_uppercase())
    }
}

#[test]
fn whole_bodies_are_read_and_replaced() {
    let exchange = Exchange::post("/").chunks(["a", "b"]).trailer("sum", "7").upstream_body("cd");
    let outcome = Harness::<Shout>::new("{}").unwrap().run(exchange);
    assert_eq!((outcome.request_body(), outcome.body()), (&b"AB"[..], &b"CD"[..]));
    assert_eq!(outcome.request_header("sum"), ["7"]);
    assert_eq!(outcome.response_header("content-length"), ["2"]);
}

#[test]
fn a_body_past_the_cap_is_blamed_on_its_sender() {
    let (filter, huge) = (Harness::<Shout>::new("{}").unwrap(), vec![0; 5 << 20]);
    assert_eq!(filter.run(Exchange::post("/").body(huge.clone())).status(), 413);
    assert_eq!(filter.run(Exchange::get("/").upstream_body(huge)).status(), 502);
}
