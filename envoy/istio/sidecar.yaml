# The filter in the sidecar of an MCP server. After changing pluginConfig, make the rest again with:
#   oauth-resource render istio sidecar.yaml --offline --namespace mcp --sidecar app=mcp-server \
#     --image registry.example.com/oauth-resource-filter:0.1.0
# Without --offline, it also adds the host of the issuer's keys. The Service at the end is yours: it is not rendered.

# The issuer under a name that only the filter uses, so that the server's own calls to it are left alone.
apiVersion: networking.istio.io/v1
kind: ServiceEntry
metadata:
  name: auth.example.com.https-443.oauth-resource.internal
  namespace: mcp
spec:
  hosts: [auth.example.com.https-443.oauth-resource.internal]
  exportTo: ["."]
  location: MESH_EXTERNAL
  resolution: DNS_ROUND_ROBIN
  ports:
    - { name: http, protocol: HTTP, number: 80, targetPort: 443 }
  endpoints:
    - address: auth.example.com
---
# The filter speaks plain HTTP to its cluster. This adds TLS, and checks the issuer's certificate.
apiVersion: networking.istio.io/v1
kind: DestinationRule
metadata:
  name: auth.example.com.https-443.oauth-resource.internal
  namespace: mcp
spec:
  host: auth.example.com.https-443.oauth-resource.internal
  exportTo: ["."]
  trafficPolicy:
    tls: { mode: SIMPLE, sni: auth.example.com, subjectAltNames: [auth.example.com] }
    connectionPool:
      http: { idleTimeout: 30s }
---
apiVersion: networking.istio.io/v1alpha3
kind: EnvoyFilter
metadata:
  name: oauth-resource
  namespace: mcp
spec:
  workloadSelector:
    labels: { app: mcp-server }
  configPatches:
    # Tool rules hold a request's body, which may be larger than Envoy's default buffer.
    - applyTo: LISTENER
      match: { context: SIDECAR_INBOUND }
      patch:
        operation: MERGE
        value: { per_connection_buffer_limit_bytes: 8388608 }
---
# Refuses raw TCP to the pods, which would skip the filter. It matches no HTTP request.
apiVersion: security.istio.io/v1
kind: AuthorizationPolicy
metadata:
  name: oauth-resource-http-only
  namespace: mcp
spec:
  selector:
    matchLabels: { app: mcp-server }
  action: DENY
  rules:
    - to:
        - operation: { notMethods: ["*"] }
---
apiVersion: extensions.istio.io/v1alpha1
kind: WasmPlugin
metadata:
  name: oauth-resource
  namespace: mcp
spec:
  selector:
    matchLabels: { app: mcp-server }
  # Without SERVER, the pod's outgoing calls would be filtered too.
  match: [{ mode: SERVER }]
  phase: AUTHN
  url: oci://registry.example.com/oauth-resource-filter:0.1.0
  failStrategy: FAIL_RELOAD
  # Set on the pod's istio-proxy container, from a Secret of 32 random bytes or more.
  vmConfig:
    env: [{ name: SESSION_SECRET, valueFrom: HOST }]
  pluginConfig:
    resources:
      - resource: https://mcp.example.com/mcp
        authorization_servers: ["https://auth.example.com"]
        scopes: ["mcp:read"]
        mcp:
          tools:
            - { name: "delete_*", scopes: ["mcp:admin"] }
            - { name: "*" }
          session_secrets: [{ env: SESSION_SECRET }]
    public_paths: [/healthz]
    clusters:
      "https://auth.example.com": outbound|80||auth.example.com.https-443.oauth-resource.internal
---
# With appProtocol, Istio need not guess the protocol from the first bytes of each connection.
apiVersion: v1
kind: Service
metadata:
  name: mcp-server
  namespace: mcp
spec:
  selector: { app: mcp-server }
  ports:
    - { name: http, appProtocol: http, port: 80, targetPort: 8080 }
