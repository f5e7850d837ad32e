settings: { header: x-tenant }

cases:
  - name: a request without a tenant is refused
    request: { path: /books }
    expect:
      status: 401
      upstream: none

  - name: a tenant's request is passed on
    request:
      path: /books
      headers: { x-tenant: acme }
    upstream: { body: three books }
    expect:
      status: 200
      headers: { x-served-for: acme }
      body: three books
      attributes: { tenant: acme }
      forwarded: { path: /books }

  - name: the header must be named
    settings: {}
    expect: { rejected: header }
