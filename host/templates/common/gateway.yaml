listeners:
  web: { bind: 127.0.0.1:8080 }

plugins:
  __NAME__: { path: plugin.wasm }

routes:
  - filters:
      - __NAME__: { header: x-tenant }
      # Stands in for a backend. For a real one, drop this line and add `to: http://HOST:PORT`.
      - respond: { echo: true }
