# A support desk behind a provider where clients cannot register.
# Register https://support.example.com/oauth/callback there as the redirect URI.
resources:
  - resource: https://support.example.com/mcp
    authorization_servers: [https://login.example.com]
    claims: {groups: [support, finance]}  # either group may enter
    metadata: {resource_name: Support desk}
    sign_in:
      client_id: mcp-gateway
      client_secret: {env: CLIENT_SECRET}
      secrets: [{env: SIGN_IN_SECRET}]
      token: id
      scopes: [offline_access]
      redirect_uris: [https://vscode.dev/redirect]
    mcp:
      hide_forbidden: true  # lists show each user only what they may call
      tools:
        - name: "get_*"
        - name: export_ledger
          claims: {groups: finance}
        - name: refund
          any_of:
            - arguments: {amount: {min: 0, max: 100}, currency: [EUR, USD]}
            - claims: {groups: finance}
