//! Lets a webhook through only if a header holds the HMAC-SHA256 of its body.

use hmac::{Hmac, KeyInit, Mac};
use serde::Deserialize;
use sha2::Sha256;
use witgate_sdk::{Error, Filter, Flow, Reply, Request, Result, Setup};

#[derive(Deserialize)]
struct WebhookSignature {
    /// One, or several while a secret is being replaced.
    secrets: Vec<String>,
    /// It holds `sha256=` and the signature in hex.
    #[serde(default = "default_header")]
    header: String,
}

fn default_header() -> String {
    "x-hub-signature-256".to_owned()
}

impl Filter for WebhookSignature {
    fn setup(&mut self, _: &mut Setup) -> Result<()> {
        if self.secrets.is_empty() || self.secrets.iter().any(String::is_empty) {
            return Err(Error::setting("secrets", "needs a secret, and none may be empty"));
        }
        Ok(())
    }

    fn pre(&self, request: &mut Request) -> Result<Flow> {
        // The header comes first, so that an unsigned request costs no upload.
        let Some(signature) = self.signature(request) else { return Ok(refusal()) };
        // The sender signed the bytes that it sent, so they are not decompressed. A body past the
        // plugin's `max_body_buffer` ends here, with 413.
        let body = request.raw_body()?;
        for secret in &self.secrets {
            let mac = Hmac::<Sha256>::new_from_slice(secret.as_bytes()).map_err(Error::new)?;
            // This comparison takes the same time wherever the two differ.
            if mac.chain_update(&body).verify_slice(&signature).is_ok() {
                return Ok(Flow::Continue);
            }
        }
        Ok(refusal())
    }
}

impl WebhookSignature {
    fn signature(&self, request: &Request) -> Option<[u8; 32]> {
        hex::FromHex::from_hex(request.header(&self.header)?.strip_prefix("sha256=")?).ok()
    }
}

fn refusal() -> Flow {
    let reply = Reply::new(401).header("content-type", "text/plain");
    reply.body("the signature is missing or wrong\n").into()
}

witgate_sdk::export!(WebhookSignature);

#[cfg(test)]
mod tests {
    use witgate_sdk::testing::{Exchange, Harness, Outcome};

    use super::WebhookSignature;

    /// From `printf '{"paid":true}' | openssl dgst -sha256 -hmac sesame`.
    const SIGNATURE: &str =
        "sha256=8e7adea64aed8fe7414a57830da3f3e67f0e4b9a88e622d0676334d8077b47b7";

    fn deliver(signature: &str, body: impl Into<Vec<u8>>) -> Outcome {
        let filter = Harness::<WebhookSignature>::new(r#"{"secrets": ["next", "sesame"]}"#);
        filter.unwrap().run(Exchange::post("/").header("x-hub-signature-256", signature).body(body))
    }

    #[test]
    fn a_body_signed_with_any_of_the_secrets_goes_on_unchanged() {
        let outcome = deliver(SIGNATURE, r#"{"paid":true}"#);
        assert!(outcome.forwarded());
        assert_eq!(outcome.request_body(), br#"{"paid":true}"#);
    }

    #[test]
    fn a_changed_body_and_a_shortened_signature_are_refused() {
        assert_eq!(deliver(SIGNATURE, r#"{"paid":false}"#).status(), 401);
        for signature in [&SIGNATURE[..39], "sha256=", ""] {
            assert_eq!(deliver(signature, r#"{"paid":true}"#).status(), 401);
        }
    }

    #[test]
    fn a_huge_body_gets_413() {
        assert_eq!(deliver(SIGNATURE, vec![0; 5 << 20]).status(), 413);
    }

    #[test]
    fn an_empty_secret_is_found_at_load() {
        let error = Harness::<WebhookSignature>::new(r#"{"secrets": ""}"#).err().unwrap();
        assert!(error.to_string().starts_with("secrets: "), "{error}");
    }
}
