- {name: the health check is open, url: /healthz, expect: allowed.public}
- {name: but only for reading, method: POST, url: /healthz, expect: denied.public_path}
- {name: the docs are open, url: /v1/docs/intro, expect: allowed.public}
- {name: orders need a token, url: /v1/orders, expect: denied.no_token}
- name: a reader lists orders
  claims: &reader {sub: alice, scope: read}
  url: /v1/orders
  expect: allowed.token
- name: a reader cannot delete one
  claims: *reader
  method: DELETE
  url: /v1/orders/7
  expect: denied.insufficient_scope
- name: a writer can
  claims: &writer {sub: bob, scope: write}
  method: DELETE
  url: /v1/orders/7
  expect: allowed.token
- name: nobody reaches the debug pages
  claims: *writer
  url: /v1/debug/heap
  expect: denied.rule
