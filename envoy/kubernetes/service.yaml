# The Service has the filter's port alone, so no Ingress can publish the metrics.
apiVersion: v1
kind: Service
metadata:
  name: mcp
spec:
  selector: { app.kubernetes.io/name: mcp }
  ports:
    - { name: http, port: 80, targetPort: http }
