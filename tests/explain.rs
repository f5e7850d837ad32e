//! `witgate explain`.

use crate::support::*;

const YAML: &str = "
    listeners:
      web: { bind: '127.0.0.1:8080' }
      inner: { bind: '127.0.0.1:8081' }
    upstreams: { books: { servers: [http://127.0.0.1:9000, '${env:SECOND}'] } }
    routes:
      - { name: internal, match: { listener: inner }, filters: [respond] }
      - { name: beta, match: { path: /beta/**, headers: { x-beta: on } }, to: books }
      - name: book
        match: { path: '/books/{id}' }
        filters:
          - api-key: { keys: { a: b } }
            when: { methods: POST }
          - headers: { response: { set: { a: b } } }
        to: books";

async fn explain(arguments: &[&str]) -> Outcome {
    Setup::new(YAML)
        .env("SECOND", "http://10.1.2.3:9000")
        .arguments(arguments)
        .finish("explain")
        .await
}

#[tokio::test]
async fn it_names_the_route_and_why_earlier_ones_do_not_match() {
    let expected = "
        listener:  web
        skipped:   internal: no match on listener
        skipped:   beta: no match on path, headers.x-beta
        route:     book
        capture:   id = 42
        filter:    api-key (pre); `when` does not hold
        filter:    headers (post)
        upstream:  books (http://127.0.0.1:9000, <secret>)";
    let outcome = explain(&["get", "http://localhost:8080/books/42?a=b"]).await;
    assert_eq!(outcome.assert_success(), dedent(expected));
}

#[tokio::test]
async fn the_port_and_the_options_describe_the_request() {
    for (arguments, line) in [
        (&["GET", "http://localhost:8081/"][..], "route:     internal"),
        (&["GET", "/", "--listener", "inner"], "upstream:  none"),
        (&["GET", "/beta/a", "-H", "X-Beta: on"], "route:     beta"),
        (&["POST", "/books/1"], "`when` holds"),
    ] {
        let outcome = explain(arguments).await;
        assert!(outcome.assert_success().contains(line), "{outcome:#?}");
    }
}

#[tokio::test]
async fn a_request_without_a_route_is_an_error_that_says_why() {
    let outcome = explain(&["GET", "/none"]).await;
    outcome.assert_error(&["404"]);
    assert!(outcome.stdout.contains("book: no match on path"), "{outcome:#?}");
    explain(&["GET", "/books/../beta"]).await.assert_error(&["`..` segment", "400"]);
    explain(&["GET", "/", "--listener", "iner"]).await.assert_error(&["did you mean `inner`"]);
}
