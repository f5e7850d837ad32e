# yaml-language-server: $schema=witgate.schema.json
#
# A demo that needs nothing else: the listener `backend` plays the service behind the gateway.
#
#   witgate demo      # or `witgate run` with this file
#   curl -i http://127.0.0.1:8080/books/42
#   curl -i http://127.0.0.1:8080/books/42 -H 'x-api-key: demo-key'

listeners:
  web: { bind: 127.0.0.1:8080 }
  backend:
    bind: 127.0.0.1:9000
    trusted_proxies: [127.0.0.1]
    trusted_headers: x-forwarded

upstreams:
  books:
    servers: [http://127.0.0.1:9000]

routes:
  - name: book
    match: { listener: web, path: "/books/{id}" }
    filters:
      - api-key:
          keys: { alice: "${env:ALICE_KEY:-demo-key}" }
          identity_header: x-user
      - headers:
          request: { set: { x-book-id: "{id}", x-custom-header: foobar } }
          response: { set: { x-frame-options: DENY } }
    to: books

  - name: welcome
    match: { listener: web, path: / }
    filters:
      - respond: { body: "witgate is running. Try /books/42 with the header `x-api-key: demo-key`.\n" }

  # Shows the request as a backend would receive it.
  - name: backend
    match: { listener: backend }
    filters:
      - respond: { echo: true }
