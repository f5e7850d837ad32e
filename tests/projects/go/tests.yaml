# The tests run on busy machines.
plugin: { cpu_time: 5s }
upstreams:
  other: { status: 201, headers: { x-answer: "yes" }, body: answer }
  slow: { delay: 30s }

cases:
  - name: the request is read
    settings: { do: read }
    route: /books/{id}
    request: { method: POST, path: /books/7?a=1, client: 192.0.2.1 }
    expect:
      attributes:
        notes: POST http localhost /books/7 a=1 true test 7 true  false map[id:7] true true 192.0.2.1 test HTTP/1.1 true true

  - name: the request is edited
    settings: { do: edit }
    expect:
      attributes: { notes: ok ok ok ok ok invalid denied invalid }
      forwarded: { method: PUT, path: /new?b=2, headers: { host: inner } }

  - name: headers
    settings: { do: headers }
    request: { path: /?a=1, headers: { x-many: [a, b], x-gone: a, x-vouched: forged } }
    expect:
      attributes: { notes: "[a b]  false ok ok ok denied [{x-many one} {x-many two}] ok" }
      forwarded: { path: /, headers: { x-many: [one, two], x-gone: null } }

  - name: attributes, where text that is not UTF-8 is mended
    settings: { do: attributes }
    expect: { attributes: { notes: "ok ok  true map[a:bad\uFFFD] limit" } }

  - name: the request's body
    settings: { do: body }
    request: { method: POST, body: old }
    expect:
      attributes: { notes: "true:old ok true:old ok ok true:new ok" }
      forwarded: { body: new }

  - name: a raw body is not decoded
    settings: { do: body }
    request: { method: POST, body: old, headers: { content-encoding: unknown } }
    expect: { attributes: { notes: "true:old ok false: unsupported_encoding ok true:new ok" } }

  - name: calls
    settings: { do: call }
    expect:
      attributes: { notes: "201 yes true:answer upstream_timeout" }
      calls: { other: [{ method: POST, path: /ask?a=1, headers: { x-a: ["1", "2"] }, body: question }] }

  - name: locks
    settings: { do: locks }
    expect: { attributes: { notes: true ok false invalid true ok true ok } }

  - name: the store
    settings: { do: store }
    expect:
      attributes:
        notes: "false: ok ok true: ok false ok true ok true:v ok 0 invalid -5000000000 ok true ok false ok false: limit"

  - name: entries expire, and time and randomness come through WASI
    settings: { do: expire }
    expect: { attributes: { notes: "ok false: ok false: ok false: ok true" } }

  - name: rate limits
    settings: { do: rate }
    expect: { attributes: { notes: true 2 0s 3h0m0s ok false 2 2h0m0s 3h0m0s ok false 0 0s 0s invalid } }

  - name: metrics
    settings: { do: observe }
    expect: { attributes: { notes: ok ok ok ok ok invalid } }

  - name: a reply
    settings: { do: reply }
    expect: { status: 418, headers: { x-a: "1" }, body: tea, upstream: none }

  - name: the route hook
    settings: { do: route }
    expect: { upstream: other }

  - name: the error hook
    settings: { do: fail }
    expect: { status: 503, body: filter_failed 500 true, failure: filter_failed }

  - name: the post hook
    settings: { do: post }
    upstream: { body: old }
    expect:
      attributes: { notes: "200 true:old ok true:old ok ok [{x-sum 7}] ok ok ok wrong_phase" }
      status: 202
      headers: { x-a: "1" }
      body: new

  - name: a request is transformed
    settings: { do: stream }
    request: { method: POST, body: quiet }
    expect: { forwarded: { body: QUIET } }

  - name: the unread part of a chunk passes on
    settings: { do: peek }
    upstream: { body: quiet }
    expect: { body: QUiet }

  - name: the rest is discarded
    settings: { do: cut }
    upstream: { body: quiet }
    expect: { body: QU }

  - name: the end hook
    settings: { do: end }
    upstream: { status: 201, body: four }
    expect: { attributes: { notes: 201 4 true } }

  - name: skipped hooks are not entered
    settings: { do: skip }
    expect: { status: 200, attributes: { notes: null } }

  - name: a panic fails the exchange
    settings: { do: panic }
    expect: { status: 500, failure: filter_failed }

  - name: an upstream is required
    settings: { do: require }
    expect: { rejected: allow_upstreams }

  - name: a setting of the wrong type is named
    settings: { limits: { size: large } }
    expect: { rejected: "limits.size: expected int, found string" }

  - name: an unknown setting is named
    settings: { doo: read }
    expect: { rejected: "doo: unknown setting" }
