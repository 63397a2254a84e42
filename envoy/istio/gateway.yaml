# Two resources behind a Gateway API ingress gateway that also serves another site. TrafficExtension needs Istio 1.30.
# After changing pluginConfig, make the rest again with:
#   oauth-resource render istio gateway.yaml --offline --namespace ingress --gateway edge --name edge-auth \
#     --kind traffic-extension --image registry.example.com/oauth-resource-filter:0.1.0
# For a classic gateway, give its pods' labels: --gateway istio=ingressgateway.
# Callers in the cluster do not pass the gateway: give the servers' pods an AuthorizationPolicy that allows only it.
apiVersion: networking.istio.io/v1
kind: ServiceEntry
metadata: { name: login.example.com.https-443.edge-auth.internal, namespace: ingress }
spec:
  hosts: [login.example.com.https-443.edge-auth.internal]
  endpoints: [{ address: login.example.com }]
  ports: [{ name: http, protocol: HTTP, number: 80, targetPort: 443 }]
  resolution: DNS_ROUND_ROBIN
  location: MESH_EXTERNAL
  exportTo: ["."]
---
apiVersion: networking.istio.io/v1
kind: DestinationRule
metadata: { name: login.example.com.https-443.edge-auth.internal, namespace: ingress }
spec:
  host: login.example.com.https-443.edge-auth.internal
  trafficPolicy:
    tls: { mode: SIMPLE, sni: login.example.com, subjectAltNames: [login.example.com] }
    connectionPool: { http: { idleTimeout: 30s } }
  exportTo: ["."]
---
# Keeps the issuer's cluster on a gateway that gets only the clusters that its routes use.
apiVersion: networking.istio.io/v1alpha3
kind: EnvoyFilter
metadata:
  name: edge-auth
  namespace: ingress
  annotations:
    envoyfilter.istio.io/referenced-services: login.example.com.https-443.edge-auth.internal
spec:
  targetRefs:
    - { group: gateway.networking.k8s.io, kind: Gateway, name: edge }
  # An `mcp` section may hold a request's body, which may be larger than Envoy's default buffer.
  configPatches:
    - applyTo: LISTENER
      match: { context: ANY }
      patch:
        operation: MERGE
        value: { per_connection_buffer_limit_bytes: 8388608 }
---
apiVersion: extensions.istio.io/v1alpha1
kind: TrafficExtension
metadata: { name: edge-auth, namespace: ingress }
spec:
  targetRefs:
    - { group: gateway.networking.k8s.io, kind: Gateway, name: edge }
  phase: AUTHN
  wasm:
    url: oci://registry.example.com/oauth-resource-filter:0.1.0
    failStrategy: FAIL_RELOAD
    # Set on the gateway's istio-proxy container, from a Secret of 32 random bytes or more.
    vmConfig:
      env: [{ name: SESSION_SECRET, valueFrom: HOST }]
    pluginConfig:
      defaults:
        authorization_servers: ["https://login.example.com"]
      resources:
        - resource: https://mcp.example.com/mcp
          scopes: ["mcp:read"]
          mcp:
            session_secrets: [{ env: SESSION_SECRET }]
        - resource: https://api.example.com/v1
          scopes: ["api:read"]
          routes:
            - { path: /v1/*, methods: [POST, PUT, PATCH, DELETE], scopes: ["api:write"] }
      # The filter sees every request through the gateway. A host that is not listed gets 404.
      # No route for a public host, or for every host, may lead to a protected server.
      public_hosts: [www.example.com]
      clusters:
        "https://login.example.com": outbound|80||login.example.com.https-443.edge-auth.internal
