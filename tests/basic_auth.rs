//! The `basic-auth` filter, with hashes from Apache's `htpasswd`.

use std::cell::Cell;

use base64ct::{Base64, Encoding};

use crate::support::*;

const YAML: &str = "
    runtime: { workers: 1 }
    routes:
      - { match: { path: /open }, to: $backend }
      - to: $backend
        filters:
          - basic-auth: { htpasswd: '${file:users}', realm: Books, identity_header: x-user }";

async fn line(kind: &[&str], name: &str, password: &str) -> String {
    let outcome = htpasswd(&[kind, &["-nb", name, password]].concat()).await;
    outcome.assert_success().trim().to_owned()
}

fn login(credentials: &str) -> Call {
    get("/")
        .header("authorization", format!("Basic {}", Base64::encode_string(credentials.as_bytes())))
}

#[tokio::test]
async fn curl_gets_in_with_a_password_that_htpasswd_hashed() {
    let long = "x".repeat(80);
    let users = [("alice", "open:sesame"), ("zoë", "pässword"), ("long", &long), ("bare", "")];
    let lines = join_all(users.map(|(name, password)| line(&["-B"], name, password))).await;
    let backend = Backend::echo().await;
    let file = format!("# staff\r\n\r\n{}\r\n", lines.join("\r\n"));
    let gateway = Setup::new(YAML).set("backend", &backend).file("users", file).start().await;
    let url = format!("http://127.0.0.1:{}/", gateway.address("web").port());
    for (name, password) in users {
        let user = format!("{name}:{password}");
        // With `--anyauth`, curl sends nothing until it has understood the challenge.
        let arguments = ["--fail", "--anyauth", "--user", &user, "--header", "x-user: root", &url];
        curl(&arguments).await.assert_success();
        let seen = backend.last().headers;
        assert_eq!(Vec::from_iter(seen.0.get_all("x-user")), [name]);
        seen.assert_none(&["authorization"]);
    }
    for wrong in ["alice:open", "alice:", "Alice:open:sesame", "zoë:open:sesame", "nobody:", ":"] {
        let reply = gateway.send(login(wrong)).await;
        let challenge = reply.assert_status(401).headers.one("www-authenticate");
        assert_eq!(challenge, r#"Basic realm="Books", charset="UTF-8""#);
    }
    assert_eq!(backend.requests().len(), users.len());
}

#[tokio::test]
async fn other_kinds_of_hash_are_refused_at_load() {
    for kind in ["-m", "-s", "-5"] {
        let file = format!("# staff\n{}", line(&[kind], "alice", "sesame").await);
        let setup = Setup::new(YAML).set("backend", DeadPort::refusing()).file("users", file);
        setup.check().await.assert_error(&["htpasswd", "line 2", "not a bcrypt hash"]);
    }
}

async fn guarding(backend: &Backend, cost: &str) -> Gateway {
    let file = line(&["-BC", cost], "alice", "sesame").await;
    Setup::new(YAML).set("backend", backend).file("users", file).start().await
}

/// One check after another would take far longer than the plugin's `timeout`.
#[tokio::test]
async fn a_crowd_with_one_password_shares_one_check_at_the_highest_cost() {
    let backend = Backend::echo().await;
    let gateway = guarding(&backend, "14").await;
    for reply in join_all((0..100).map(|_| gateway.send(login("alice:sesame")))).await {
        reply.assert_status(200);
    }
}

#[tokio::test]
async fn a_flood_of_wrong_passwords_holds_up_neither_other_routes_nor_known_users() {
    const GUESSES: usize = 60;
    let backend = Backend::echo().await;
    let gateway = guarding(&backend, "11").await;
    gateway.send(login("alice:sesame")).await.assert_status(200);
    let refused = Cell::new(0);
    let guess = async |number| {
        gateway.send(login(&format!("alice:guess {number}"))).await.assert_status(401);
        refused.set(refused.get() + 1);
    };
    let others = async {
        wait_until("the flood to be under way", || refused.get() > 0).await;
        for _ in 0..10 {
            gateway.get("/open").await.assert_status(200);
            gateway.send(login("alice:sesame")).await.assert_status(200);
        }
    };
    tokio::select! {
        _ = join_all((0..GUESSES).map(guess)) => panic!("the flood was served first"),
        () = others => assert!(refused.get() < GUESSES / 4, "{} went first", refused.get()),
    }
}
