# Other pods may reach only the filter's ports, even if the server listens on more than loopback by mistake.
apiVersion: networking.k8s.io/v1
kind: NetworkPolicy
metadata:
  name: mcp
spec:
  podSelector:
    matchLabels: { app.kubernetes.io/name: mcp }
  policyTypes: [Ingress]
  ingress:
    - ports: [{ port: 8080 }, { port: 9090 }]
