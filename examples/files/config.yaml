# A file server. Anyone may search, and each user may read and write only their own home.
resources:
  - resource: https://files.example.com/mcp
    authorization_servers: [https://auth.example.com]
    scopes: [files:read]
    audit: {arguments: [path, url], log: warn}
    mcp:
      public_discovery: true                    # clients can list the tools before they sign in
      session_secrets: [{env: SESSION_SECRET}]  # nobody can use another's session
      tools:
        - {name: search_docs, public: true}
        - name: read_file
          arguments: {path: {under: "/home/{claim:sub}"}, "*": {absent: true}}
        - name: write_file
          scopes: [files:write]
          arguments: {path: {under: "/home/{claim:sub}"}, content: {max_length: 100000}, "*": {absent: true}}
        - name: download
          scopes: [files:write]
          arguments: {url: {hosts: ["*.example.com"]}, "*": {absent: true}}
          rate_limit: {requests: 10, per_seconds: 60}
      resources:
        - uri: "file:///home/{claim:sub}/*"
