//! A server that authenticates connections, as IIS does, and answers with who is logged in.

use base64::{Engine, engine::general_purpose::STANDARD};

use crate::support::*;

const SIGNATURE: &[u8] = b"NTLMSSP\0";
/// Where the third message says how long the user's name is, and four bytes on, where it starts.
const USER_FIELD: usize = 36;

fn token(kind: u8, rest: &[u8]) -> String {
    format!("NTLM {}", STANDARD.encode([SIGNATURE, &[kind, 0, 0, 0], rest].concat()))
}

pub fn first_step() -> String {
    token(1, &[])
}

pub fn last_step(user: &str) -> String {
    let field = [user.len() as u8, 0, 0, 0, USER_FIELD as u8 + 8, 0, 0, 0];
    token(3, &[&[0; USER_FIELD - 12][..], &field, user.as_bytes()].concat())
}

/// No target name, the flags for ASCII and NTLM, and a nonce.
fn challenge() -> String {
    token(2, &[&[0; 8][..], &[2, 2, 0, 0], b"12345678"].concat())
}

#[derive(Default)]
struct Session {
    was_challenged: bool,
    user: Option<String>,
}

impl Session {
    /// `Negotiate NAME` logs in at once, like a Kerberos ticket.
    fn authenticate(&mut self, line: &str) {
        let (scheme, token) = line.split_once([' ', '\t']).unwrap();
        if scheme.eq_ignore_ascii_case("negotiate") {
            self.user = Some(token.into());
        } else if scheme.eq_ignore_ascii_case("ntlm") {
            let message = STANDARD.decode(token).unwrap();
            let is_first = message[SIGNATURE.len()] == 1;
            self.user = (self.was_challenged && !is_first).then(|| {
                let (length, start) = (message[USER_FIELD], message[USER_FIELD + 4]);
                String::from_utf8_lossy(&message[start.into()..][..length.into()]).into()
            });
            self.was_challenged = is_first;
        }
    }

    /// `/open` needs no login, and `/busy` is a 503.
    fn answer(&self, start: &str, headers: &Fields) -> String {
        let user = self.user.as_deref().unwrap_or("nobody");
        let head = match &self.user {
            _ if start.contains("/open") => "200 OK".into(),
            None if self.was_challenged => format!("401 No\r\nwww-authenticate: {}", challenge()),
            None => "401 No\r\nwww-authenticate: NTLM".into(),
            Some(_) if start.contains("/busy") => "503 Busy".into(),
            Some(_) if !headers.all("upgrade").is_empty() => {
                return format!(
                    "HTTP/1.1 101 OK\r\nconnection: upgrade\r\nupgrade: websocket\r\n\r\n{user}"
                );
            }
            Some(_) => "200 OK".into(),
        };
        format!("HTTP/1.1 {head}\r\ncontent-length: {}\r\n\r\n{user}", user.len())
    }
}

pub async fn windows() -> Backend {
    Backend::raw(async |mut wire: Wire| {
        let mut session = Session::default();
        while let Some((start, headers)) = wire.head().await {
            for line in [headers.all("authorization"), headers.all("x-authorization")].concat() {
                session.authenticate(line);
            }
            wire.try_send(session.answer(&start, &headers).as_bytes()).await;
        }
    })
    .await
}
