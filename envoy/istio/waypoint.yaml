# One Service behind an ambient waypoint of its own, with keys from a Keycloak in the mesh. The plugin covers the whole
# waypoint, so all that the last policy lets in has passed it. After changing pluginConfig, make the rest again with:
#   oauth-resource render istio waypoint.yaml --offline --namespace mcp --waypoint mcp-waypoint \
#     --image registry.example.com/oauth-resource-filter:0.1.0
# The waypoint, the last policy and the Service are yours: they are not rendered.

# A waypoint gets a cluster for Keycloak only because this annotation names it.
apiVersion: networking.istio.io/v1alpha3
kind: EnvoyFilter
metadata:
  name: oauth-resource
  namespace: mcp
  annotations:
    envoyfilter.istio.io/referenced-services: keycloak.auth.svc.cluster.local
spec:
  targetRefs:
    - { group: gateway.networking.k8s.io, kind: Gateway, name: mcp-waypoint }
  # An `mcp` section may hold a request's body, which may be larger than Envoy's default buffer.
  configPatches:
    - applyTo: LISTENER
      match: { context: ANY }
      patch:
        operation: MERGE
        value: { per_connection_buffer_limit_bytes: 8388608 }
---
# Refuses raw TCP through the waypoint. It matches no HTTP request.
apiVersion: security.istio.io/v1
kind: AuthorizationPolicy
metadata: { name: oauth-resource-http-only, namespace: mcp }
spec:
  targetRefs:
    - { group: gateway.networking.k8s.io, kind: Gateway, name: mcp-waypoint }
  action: DENY
  rules:
    - to:
        - operation: { notMethods: ["*"] }
---
apiVersion: extensions.istio.io/v1alpha1
kind: WasmPlugin
metadata: { name: oauth-resource, namespace: mcp }
spec:
  targetRefs:
    - { group: gateway.networking.k8s.io, kind: Gateway, name: mcp-waypoint }
  phase: AUTHN
  url: oci://registry.example.com/oauth-resource-filter:0.1.0
  failStrategy: FAIL_RELOAD
  # Set on the waypoint's istio-proxy container, from a Secret of 32 random bytes or more.
  vmConfig:
    env: [{ name: SESSION_SECRET, valueFrom: HOST }]
  pluginConfig:
    resources:
      - resource: https://mcp.example.com/mcp
        authorization_servers: ["https://sso.example.com/realms/acme"]
        scopes: ["mcp:read"]
        mcp:
          session_secrets: [{ env: SESSION_SECRET }]
    issuers:
      - issuer: https://sso.example.com/realms/acme
        # Plain http, which the mesh encrypts.
        jwks_uri: http://keycloak.auth.svc.cluster.local:8080/realms/acme/protocol/openid-connect/certs
    clusters:
      "http://keycloak.auth.svc.cluster.local:8080": outbound|8080||keycloak.auth.svc.cluster.local
---
# Ambient sends only traffic for the Service through the waypoint. This refuses all that comes another way.
apiVersion: security.istio.io/v1
kind: AuthorizationPolicy
metadata: { name: mcp-server-only-by-waypoint, namespace: mcp }
spec:
  selector:
    matchLabels: { app: mcp-server }
  action: ALLOW
  rules:
    - from:
        - source: { principals: [cluster.local/ns/mcp/sa/mcp-waypoint] }
---
# With appProtocol, Istio need not guess the protocol from the first bytes of each connection.
apiVersion: v1
kind: Service
metadata:
  name: mcp-server
  namespace: mcp
  labels: { istio.io/use-waypoint: mcp-waypoint }
spec:
  selector: { app: mcp-server }
  ports:
    - { name: http, appProtocol: http, port: 80, targetPort: 8080 }
