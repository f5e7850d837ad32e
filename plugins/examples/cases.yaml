# One filter, in every language: `witgate plugin test plugins/examples/LANGUAGE --cases plugins/examples/cases.yaml`.
#
# It asks a service for the plan of the account that a request names, tells the upstream, and
# fills `{{plan}}` in text responses.

settings: { upstream: accounts }
upstreams:
  accounts: { body: gold }

cases:
  - name: a request that names no account gets 401
    expect:
      status: 401
      body: "name an account\n"
      upstream: none
      calls: { accounts: [] }

  - name: an account is letters, digits and dashes
    request: { headers: { x-account: ../admin } }
    expect: { status: 400, calls: { accounts: [] } }

  - name: the account's plan goes upstream, and into the response
    request: { path: /welcome?lang=en, headers: { x-account: acme-1, x-plan: forged } }
    upstream:
      headers: { content-type: text/html, etag: '"1"' }
      body: "Grüße! {{plan}} plan, {{plan}} service."
    expect:
      status: 200
      headers: { x-plan: gold, content-length: 33, etag: null }
      body: "Grüße! gold plan, gold service."
      attributes: { plan: gold }
      calls: { accounts: [{ method: GET, path: /plans/acme-1, headers: { accept: text/plain } }] }
      forwarded: { path: /welcome?lang=en, headers: { x-plan: gold } }

  - name: a response that is not text is left alone
    request: { headers: { x-account: acme-1 } }
    upstream: { headers: { etag: '"1"' }, json: { plan: "{{plan}}" } }
    expect:
      headers: { x-plan: gold, etag: '"1"' }
      json: { plan: "{{plan}}" }

  - name: the header is a setting
    settings: { upstream: accounts, header: x-customer }
    request: { headers: { x-customer: zed } }
    expect: { status: 200, calls: { accounts: [{ path: /plans/zed }] } }

  - name: an unknown account gets 403
    request: { headers: { x-account: nobody } }
    upstreams: { accounts: { status: 404 } }
    expect: { status: 403, headers: { x-plan: null }, upstream: none }

  - name: a failing service gives 503
    request: { headers: { x-account: acme-1 } }
    upstreams: { accounts: { status: 500 } }
    expect: { status: 503, upstream: none }

  - name: a service that does not answer gives 503
    request: { headers: { x-account: acme-1 } }
    upstreams: { accounts: { hang_up: true } }
    expect: { status: 503, upstream: none }

  - name: the upstream must be given
    settings: {}
    expect: { rejected: upstream }

  - name: the upstream must be granted
    settings: { upstream: billing }
    expect: { rejected: allow_upstreams }
