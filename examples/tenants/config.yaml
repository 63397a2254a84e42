# One host and one issuer for each tenant. A new tenant needs no edit here.
resources:
  - resource: https://{tenant}.example.com/mcp
    authorization_servers: ["https://sso.example.net/realms/{tenant}"]
    scopes: [mcp:read]
    implies: {"mcp:admin": "mcp:read"}
    rate_limit: {requests: 600, per_seconds: 60, by: all}
    mcp:
      session_secrets: [{env: SESSION_SECRET}]
      tools:
        - {name: "admin_*", scopes: [mcp:admin], claims: {admin_of: "{tenant}"}}
        - {name: "*"}
