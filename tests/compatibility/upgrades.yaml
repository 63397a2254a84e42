# What loaded in e85e9ce and is now refused, beside its upgraded form. CHANGELOG.md has the same steps for users.

# Stored configs, by release and name, whose `session_secrets` must become 32 bytes or more.
short_session_secrets: ["730d389 docs/mcp.md:143"]

# Stored configs with `public_hosts`, which need a proxy that sends each host to a server of its own.
routed_by_host: ["730d389 envoy/istio/gateway.yaml"]

# Stored command lines, beside what replaces them.
commands:
  - released: explain BOOTSTRAP --url https://mcp.example.com/healthz -X PUT -H X-Auth-Subject:mallory --body {} --offline --json
    today: { status: 1, json: { outcome: denied, cause: public_path } }

# Keys of a resource. Those under `top` stand at the top of the config.
configs:
  - error: placeholder
    released: { routes: [{ path: "/mcp/users/:id/keys", deny: true }] }
    upgraded: { routes: [{ path: /mcp/users/*/keys, deny: true }] }
  - error: braces that name no variable
    released: { routes: [{ path: "/mcp/servers/{id}/admin/*", scopes: admin }] }
    upgraded: { routes: [{ path: /mcp/servers/*/admin/*, scopes: admin }] }
  - error: "{literal: TEXT}"
    released: { routes: [{ path: "/mcp/:batch", scopes: admin }] }
    upgraded: { routes: [{ path: { literal: "/mcp/:batch" }, scopes: admin }] }
  - error: // comment
    released: { mcp: { tools: [{ name: "delete_repo // dangerous", deny: true }, { name: "*" }] } }
    upgraded: { mcp: { tools: [{ name: delete_repo, deny: true }, { name: "*" }] } }
  - error: regular expression
    released: { mcp: { tools: [{ name: delete_.*, deny: true }, { name: "*" }] } }
    upgraded: { mcp: { tools: [{ name: delete_*, deny: true }, { name: "*" }] } }
  - error: leave `methods` out
    released: { routes: [{ path: /mcp/admin, methods: [ANY], scopes: admin }] }
    upgraded: { routes: [{ path: /mcp/admin, scopes: admin }] }
  - error: resource's prefix
    released: { routes: [{ path: /admin, scopes: admin }] }
    upgraded: { routes: [{ path: /mcp/admin, scopes: admin }] }
  - error: Move it above
    released: { mcp: { tools: [{ name: "*" }, { name: drop, deny: true }] } }
    upgraded: { mcp: { tools: [{ name: drop, deny: true }, { name: "*" }] } }
  - error: does not hold for the methods
    released: { routes: [&reading { path: /mcp/*, methods: [GET], public: true }, &admin { path: /mcp/admin, scopes: admin }] }
    upgraded: { routes: [*admin, *reading] }
  - error: ends with a slash
    released: { routes: [{ path: /mcp/admin/, deny: true }] }
    upgraded: { routes: [{ path: /mcp/admin/*, deny: true }] }
  - error: Write `domains`
    released: { mcp: { tools: [{ name: send, arguments: { to: { matches: "*@example.com" } } }] } }
    upgraded: { mcp: { tools: [{ name: send, arguments: { to: { domains: example.com } } }] } }
  - error: keeps nobody out
    released: { mcp: { resources: [{ uri: "file:///home/{claim:sub}/*" }, { uri: "*" }] } }
    upgraded:
      mcp: { resources: [{ uri: "file:///home/{claim:sub}/*" }, { uri: "file:///home/*", deny: true }, { uri: "*" }] }
  - error: negates nothing
    released: { claims: { groups: [eng, "!contractors"] } }
    upgraded: { claims: { groups: [employees] } }
  - error: "{env: NAME}"
    released: { upstream: { headers: { x-api-key: "${API_KEY}" } } }
    upgraded: { upstream: { headers: { x-api-key: { env: API_KEY } } } }
  - error: /options/force
    released: { mcp: { tools: [{ name: push, arguments: { options.force: { absent: true } } }] } }
    upgraded: { mcp: { tools: [{ name: push, arguments: { /options/force: { absent: true } } }] } }
  - error: conditions for several names
    released: { mcp: { tools: [{ name: read_*, arguments: { path: { under: /data } } }] } }
    upgraded: { mcp: { tools: [{ name: read_*, arguments: { path: { under: /data }, "*": { absent: true } } }] } }
  - error: drops `tools`
    released: { mcp: { denial: auto }, top: { defaults: { mcp: { tools: [{ name: search }] } } } }
    upgraded: { mcp: { denial: auto, tools: [{ name: search }] }, top: { defaults: { mcp: { tools: [{ name: search }] } } } }
  - error: Add `claims`
    released:
      claims: &members { org: acme }
      sign_in: &by_id_token { client_id: gateway, secrets: [{ env: SIGN_IN_SECRET }], token: id }
      mcp: { tools: [{ name: refund, scopes: refund }] }
    upgraded:
      claims: *members
      sign_in: *by_id_token
      mcp: { tools: [{ name: refund, scopes: refund, claims: { groups: finance } }] }
  - error: Count by `subject`
    released: { claims: *members, sign_in: *by_id_token, rate_limit: { requests: 9, per_seconds: 60, by: client } }
    upgraded: { claims: *members, sign_in: *by_id_token, rate_limit: { requests: 9, per_seconds: 60, by: subject } }
  - error: "{iss: VALUE}"
    released:
      authorization_servers: &two ["https://auth.example.com", "https://partner.example.com"]
      mcp: { resources: [{ uri: "file:///home/{claim:sub}/*" }] }
    upgraded:
      authorization_servers: *two
      mcp: { resources: [{ uri: "file:///home/{claim:sub}/*", claims: { iss: "https://auth.example.com" } }] }
  - error: "write {claim: NAME}"
    released: { mcp: { tools: [{ name: a, arguments: { user: "{claim:sub}" } }] } }
    upgraded: { mcp: { tools: [{ name: a, arguments: { user: { claim: sub } } }] } }
  - error: "Add `log: info`"
    released: { audit: true, top: { filter_state: false } }
    upgraded: { audit: { log: info }, top: { filter_state: false } }
  - error: plain_http_hosts
    released: { authorization_servers: "http://keycloak:8080/realms/acme" }
    upgraded: { authorization_servers: "http://keycloak:8080/realms/acme", top: { plain_http_hosts: [keycloak] } }
  - error: 32 bytes or more
    released: { mcp: { session_secrets: [short] } }
    upgraded: { mcp: { session_secrets: [{ env: SESSION_SECRET }] } }
  - error: JSON pointer
    released: { top: { issuers: [{ issuer: "https://auth.example.com", revoked: [{ email: a@example.com }] }] } }
    upgraded: { top: { issuers: [{ issuer: "https://auth.example.com", revoked: [{ /email: a@example.com }] }] } }
  - error: as a comment
    released: { top: { issuers: [{ issuer: "https://auth.example.com", revoked: [{ sub: u1, reason: left }] }] } }
    upgraded: { top: { issuers: [{ issuer: "https://auth.example.com", revoked: [{ sub: u1 }] }] } }
  - error: did you mean `sub`
    released: { top: { issuers: [{ issuer: "https://auth.example.com", revoked: [{ subject: u1 }] }] } }
    upgraded: { top: { issuers: [{ issuer: "https://auth.example.com", revoked: [{ sub: u1 }] }] } }
  - error: must be a time
    released: { top: { issuers: [{ issuer: "https://auth.example.com", revoked: [{ before: 20261201 }] }] } }
    upgraded: { top: { issuers: [{ issuer: "https://auth.example.com", revoked: [{ before: "2026-12-01T00:00:00Z" }] }] } }
  - error: challenge
    released: { mode: challenge, top: &revoking { issuers: [{ issuer: "https://auth.example.com", revoked: [{ sub: u1 }] }] } }
    upgraded: { mode: enforce, top: *revoking }
  - error: MiB
    released: { top: { limits: { body_bytes: 1073741824, held_bytes: 1073741824 } } }
    upgraded: { top: { limits: { body_bytes: 33554432, held_bytes: 268435456 } } }
