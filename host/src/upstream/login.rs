//! Recognises the logins that authenticate a connection rather than a request. Plain logic.

use http::{
    HeaderMap, HeaderName, StatusCode,
    header::{AUTHORIZATION, WWW_AUTHENTICATE},
};

use crate::exchange::{ResponseHead, headers};

/// Matched as prefixes, since servers are lax about what follows. `nego` is Negotiate and Nego2.
const SCHEMES: [&str; 4] = ["ntlm", "nego", "kerberos", "credssp"];

pub fn is_attempted(request: &HeaderMap) -> bool {
    items(request, &AUTHORIZATION).next().is_some()
}

/// Unlike Kerberos, it cannot be done anew within one request.
pub fn is_ntlm(request: &HeaderMap) -> bool {
    items(request, &AUTHORIZATION).any(|item| starts_with(item, "ntlm"))
}

/// The server may then have tied a login to the connection, in a form that we do not know.
pub fn is_challenged(response: &HeaderMap) -> bool {
    items(response, &WWW_AUTHENTICATE).next().is_some()
}

/// Whether the server waits for another step. A challenge without a token is only an offer.
pub fn continues(response: &ResponseHead) -> bool {
    response.status == StatusCode::UNAUTHORIZED
        && items(&response.headers, &WWW_AUTHENTICATE)
            .any(|item| item.iter().any(u8::is_ascii_whitespace))
}

fn items<'a>(message: &'a HeaderMap, name: &HeaderName) -> impl Iterator<Item = &'a [u8]> {
    let all = headers::has(message, name).then(|| headers::items(message, name));
    all.into_iter().flatten().filter(|item| SCHEMES.iter().any(|scheme| starts_with(item, scheme)))
}

fn starts_with(item: &[u8], scheme: &str) -> bool {
    item.get(..scheme.len()).is_some_and(|start| start.eq_ignore_ascii_case(scheme.as_bytes()))
}

#[cfg(test)]
mod tests {
    use super::*;

    fn message(name: HeaderName, lines: &[&str]) -> HeaderMap {
        lines.iter().map(|line| (name.clone(), line.parse().unwrap())).collect()
    }

    #[test]
    fn a_login_is_found_in_any_spelling_line_or_list() {
        for lines in [&["nTlM a"][..], &[" Negotiate\ta"], &["Basic a", "Nego2 a"], &["a, NTLMb"]] {
            assert!(is_attempted(&message(AUTHORIZATION, lines)), "{lines:?}");
        }
        for lines in [&[][..], &["Bearer ntlm"], &["Basic a"], &["nt"]] {
            assert!(!is_attempted(&message(AUTHORIZATION, lines)), "{lines:?}");
        }
    }

    #[test]
    fn only_a_401_with_a_token_continues_a_login() {
        let continues = |status, line| {
            continues(&ResponseHead { status, headers: message(WWW_AUTHENTICATE, &[line]) })
        };
        assert!(continues(StatusCode::UNAUTHORIZED, "NTLM abc="));
        assert!(!continues(StatusCode::UNAUTHORIZED, "Negotiate, NTLM, Basic realm=a"));
        assert!(!continues(StatusCode::OK, "Negotiate abc="));
    }
}
