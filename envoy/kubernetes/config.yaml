readiness_path: /ready
resources:
  - resource: https://mcp.example.com/mcp
    # Many servers on loopback answer to no other Host than their own.
    upstream: { url: "http://127.0.0.1:3000", rewrite_host: true }
    authorization_servers: [https://auth.example.com]
    scopes: [mcp:read]
    mcp:
      session_secrets: [{ file: /run/secrets/oauth-resource/session-secret }]
      tools:
        - name: search
        - name: delete_repo
          scopes: [mcp:write]
