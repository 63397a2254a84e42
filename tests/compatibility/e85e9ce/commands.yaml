# The flags that e85e9ce added, with the exit status and pieces of the output that it gave. Words in capitals are the test's.
- { run: check BOOTSTRAP CONFIG, status: 0, has: ["https://support.example.com/oauth/callback"] }
- { run: test CONFIG CASES --strict --select 1, status: 0, has: ["0 failed"] }
- run: explain CONFIG --url https://support.example.com/mcp --claims {"groups":"support"} --offline --json
  status: 0
  json: { outcome: allowed, cause: token }
- run: render envoy CONFIG --offline --module MODULE --upstream https://support.example.com/mcp=http://127.0.0.1:3000
  status: 0
  has: [CLIENT_SECRET, "allow_on_headers_stop_iteration: true"]
- run: render istio CONFIG --offline --image registry.example.com/filter:1 --sidecar app=mcp --http-only
  status: 0
  has: ["kind: EnvoyFilter", "kind: AuthorizationPolicy"]
- { run: completions bash, status: 0, has: [oauth-resource] }
- { run: init --help, status: 0, has: [--ca-file, --timeout, --issuer, --resource, --read-scope, --write-scope, --no-token] }
- { run: tools --help, status: 0, has: [--ca-file, --timeout, --select, --resource, --no-token] }
- run: login --help
  status: 0
  has: [--scope, --issuer, --client-id, --client-secret-env, --auth-method, --client-credentials, --redirect-uri, --no-browser, --wait]
- run: run --help
  status: 0
  has: [--select, --offline, --keep-going, --origin, --module, --upstream, --listen, --tls-cert, --tls-key, --rewrite-host, --admin, --envoy]
