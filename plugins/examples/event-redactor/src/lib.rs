//! Masks secrets in server-sent events as they flow.

use serde::Deserialize;
use witgate_sdk::{BodyStream, Error, Filter, Request, Response, Result, Setup};

/// All that a stream can make the filter hold. A longer line cuts the stream, unread.
const MAX_LINE: usize = 1 << 20;

#[derive(Deserialize)]
struct EventRedactor {
    /// How secrets start. One runs on for as long as there are letters, digits, `_` and `-`.
    prefixes: Vec<String>,
}

impl Filter for EventRedactor {
    fn setup(&mut self, _: &mut Setup) -> Result<()> {
        let is_word =
            |prefix: &String| !prefix.is_empty() && prefix.as_bytes().iter().all(is_in_word);
        if self.prefixes.is_empty() || !self.prefixes.iter().all(is_word) {
            return Err(Error::setting("prefixes", "needs words of letters, digits, `_` and `-`"));
        }
        Ok(())
    }

    /// Asks only for event streams, so that other bodies are never copied.
    fn post(&self, _: &Request, response: &mut Response) -> Result<()> {
        let kind = response.header("content-type").unwrap_or_default();
        if kind.to_ascii_lowercase().starts_with("text/event-stream") {
            response.transform_body()?;
        }
        Ok(())
    }

    /// Chunks are cut anywhere, even inside a secret, so it works on lines. An event ends with a
    /// line, so none is held back.
    fn transform(&self, _: &Request, body: &mut BodyStream) -> Result<()> {
        while let Some(line) = body.read_line(MAX_LINE)? {
            body.write(self.redact(&line))?;
        }
        Ok(())
    }
}

impl EventRedactor {
    fn redact(&self, mut rest: &[u8]) -> Vec<u8> {
        let mut clean = Vec::with_capacity(rest.len());
        while let Some((&first, others)) = rest.split_first() {
            if self.prefixes.iter().any(|prefix| rest.starts_with(prefix.as_bytes())) {
                clean.extend(b"[redacted]");
                rest = &rest[rest.iter().take_while(|byte| is_in_word(byte)).count()..];
            } else {
                clean.push(first);
                rest = others;
            }
        }
        clean
    }
}

fn is_in_word(byte: &u8) -> bool {
    byte.is_ascii_alphanumeric() || b"_-".contains(byte)
}

witgate_sdk::export!(EventRedactor);

#[cfg(test)]
mod tests {
    use witgate_sdk::testing::{Exchange, Harness, Outcome};

    use super::{EventRedactor, MAX_LINE};

    const EVENTS: &[u8] = b"data: {\"key\":\"sk_a-1\"}\r\n\r\ndata: tok_2 and sk_3";

    fn serve(kind: &str, body: &[u8], chunk_size: usize) -> Outcome {
        let filter = Harness::<EventRedactor>::new(r#"{"prefixes": ["sk_", "tok_"]}"#).unwrap();
        let exchange = Exchange::get("/").upstream_header("content-type", kind);
        filter.run(exchange.upstream_chunks(body.chunks(chunk_size)))
    }

    #[test]
    fn a_secret_is_caught_wherever_the_chunks_are_cut() {
        for size in 1..=EVENTS.len() {
            assert_eq!(
                serve("text/event-stream; charset=utf-8", EVENTS, size).body(),
                b"data: {\"key\":\"[redacted]\"}\r\n\r\ndata: [redacted] and [redacted]"
            );
        }
    }

    #[test]
    fn other_bodies_are_left_alone() {
        assert_eq!(serve("text/plain", EVENTS, 8).body(), EVENTS);
    }

    #[test]
    fn an_endless_line_cuts_the_stream_and_leaks_nothing() {
        let outcome = serve("text/event-stream", &b"sk_1 ".repeat(MAX_LINE / 4), 4096);
        assert!(outcome.cut_short() && outcome.body().is_empty());
    }

    #[test]
    fn a_prefix_that_is_no_word_is_found_at_load() {
        let error = Harness::<EventRedactor>::new(r#"{"prefixes": "key="}"#).err().unwrap();
        assert!(error.to_string().starts_with("prefixes: "), "{error}");
    }
}
