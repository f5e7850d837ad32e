# The parts of an SDK that the starter and the example leave out, for the filters in javascript/
# and python/. Each does what the request's `x-do` header names.

settings: { upstream: other }
upstreams:
  other: { status: 201, headers: { x-many: [a, b] }, json: { n: 1 } }

cases:
  - name: the request can be read
    route: /books/{title}
    request:
      method: PUT
      path: /books/a%20b+%FF?tag=x+y&tag=%C3%BC
      client: 192.0.2.7
      headers: { x-do: describe, x-many: [a, b], x-identity: forged }
      json: { n: 1 }
    expect:
      json:
        line: [PUT, http, localhost, /books/a%20b+%FF, tag=x+y&tag=%C3%BC]
        tags: [x y, ü]
        title: ["a b+\uFFFD", a%20b+%FF, "a b+\uFFFD"]
        client: [192.0.2.7, test, HTTP/1.1, null, null]
        many: [a, b]
        identity: false
        body: [{ n: 1 }, 7]
        attributes: [[kept, "1"]]

  - name: the request can be edited and routed
    request: { method: POST, path: /a?b, headers: { x-do: edit, x-gone: a, x-many: a }, body: old }
    expect:
      upstream: other
      status: 202
      forwarded:
        method: PUT
        path: /edited
        headers: { host: inner.test, x-gone: null, x-many: [a, "2"] }
        body: new

  - name: a call carries its method, headers and body
    request: { headers: { x-do: call } }
    expect:
      json: [201, [a, b], { n: 1 }]
      headers: { set-cookie: [a=1, b=2] }
      calls: { other: [{ method: POST, path: /ask?q, headers: { x-a: "1" }, body: hello }] }

  - name: a call can time out
    request: { headers: { x-do: hurry } }
    upstreams: { other: { delay: 30s } }
    expect: { json: upstream_timeout }

  - name: a refusal has a kind
    request: { headers: { x-do: refusals } }
    expect: { json: [denied, invalid, denied, limit] }

  - name: the store keeps values, numbers and buckets
    request: { headers: { x-do: store } }
    expect:
      json: [null, ü, [195, 188], false, true, true, false, 5, -2, [true, 0], [false, true], null]

  - name: locks and permits are taken and given back
    request: { headers: { x-do: locks } }
    expect: { json: [true, invalid, true, true] }

  - name: both bodies can be transformed, and what is not read passes on
    request: { method: POST, headers: { x-do: transform }, body: "quiet" }
    upstream: { body: "one\ntwo\nstop\nfour\nfive" }
    expect:
      forwarded: { body: QUIET }
      body: "1 one\n2 two\nfour\nfive"

  - name: a transformer can drop the rest
    request: { headers: { x-do: transform } }
    upstream: { body: "one\ncut\nthree" }
    expect: { body: "1 one\n" }

  - name: the last line needs no newline
    request: { headers: { x-do: transform } }
    upstream: { body: "one\ntwo" }
    expect: { body: "1 one\n2 two" }

  - name: the error hook gets the failure, and post can replace a response
    request: { headers: { x-do: recover } }
    upstream: { hang_up: true }
    expect: { status: 200, body: "was 503", attributes: { failed: "502" } }

  - name: a body that is not JSON fails the hook
    request: { method: POST, headers: { x-do: describe }, body: "{" }
    expect: { status: 500, failure: filter_failed, upstream: none }

  - name: a setting's error names it
    settings: { upstream: other, limits: { burst: many } }
    expect: { rejected: "limits.burst: must be a whole number" }
