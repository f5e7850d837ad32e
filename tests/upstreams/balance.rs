//! Choosing a server.

use std::collections::HashSet;

use super::*;

#[tokio::test]
async fn servers_get_requests_by_weight() {
    let [a, b, c] = [named("a").await, named("b").await, named("c").await];
    let weighted = |url, weight| format!("{{ url: '{url}', weight: {weight} }}");
    let gateway = books(&[&weighted(&a, 3), &b, &weighted(&c, 0)], "").await;
    let answers = answers(&gateway, 40).await;
    assert_eq!(["a", "b", "c"].map(|name| answers.matches(name).count()), [30, 10, 0]);
}

#[tokio::test]
async fn least_requests_avoids_a_server_until_its_response_has_ended() {
    let (feed, download) = body::fed();
    let slow = parking_lot::Mutex::new(Some(download));
    let a = Backend::new(move |_| {
        std::future::ready(response(200, &[], slow.lock().take().unwrap_or(body::whole("a"))))
    })
    .await;
    let b = named("b").await;
    let gateway = books(&[&a, &b], "balance: least_requests").await;
    let mut client = gateway.client(Protocol::Http1).await;
    let held = client.open(get("/")).await.unwrap();
    assert_eq!(answers(&gateway, 4).await, "bbbb");
    drop(feed);
    body::drain(held.into_body()).await.unwrap();
    assert_eq!(answers(&gateway, 4).await.matches('a').count(), 2);
}

#[tokio::test]
async fn a_key_keeps_its_server_on_every_replica() {
    let [a, b, c] = [named("a").await, named("b").await, named("c").await];
    let yaml = "
        listeners: { web: { bind: '127.0.0.1:0', trusted_proxies: 127.0.0.1 } }
        upstreams: { books: { servers: [$servers], balance: { hash: $key } } }
        routes: [{ to: books }]";
    for (key, header, start) in [
        ("{ header: X-User }", "x-user", "user-"),
        ("{ cookie: id }", "cookie", "theme=dark; id="),
        ("client", "x-forwarded-for", "192.0.2."),
    ] {
        let mut homes = Vec::new();
        for servers in [format!("{a}, {b}, {c}"), format!("{c}, {a}, {b}")] {
            let gateway = Setup::new(yaml).set("servers", servers).set("key", key).start().await;
            for mut client in gateway.clients().await {
                let mut answers = String::new();
                for user in 0..60 {
                    let request = get("/").header(header, format!("{start}{user}"));
                    answers += client.send(request).await.assert_status(200).text();
                }
                homes.push(answers);
            }
        }
        assert!(homes.iter().all(|answers| *answers == homes[0]), "{key}: {homes:?}");
        assert_eq!(homes[0].chars().collect::<HashSet<_>>().len(), 3, "{key}");
    }
}

#[tokio::test]
async fn a_stale_connection_does_not_move_a_key() {
    let [(a, _), (b, _)] = [closing_on_reuse().await, closing_on_reuse().await];
    let gateway = books(&[&a, &b], "balance: { hash: client }").await;
    assert_eq!(answers(&gateway, 4).await, "GET / HTTP/1.1\n".repeat(4));
    assert_eq!(a.connections().min(b.connections()), 0);
}
