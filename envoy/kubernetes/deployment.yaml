apiVersion: apps/v1
kind: Deployment
metadata:
  name: mcp
spec:
  # A server that keeps its sessions in memory needs each client to stay with one pod. Raise this if yours keeps none.
  replicas: 1
  selector:
    matchLabels: { app.kubernetes.io/name: mcp }
  template:
    metadata:
      labels: { app.kubernetes.io/name: mcp }
      annotations:
        prometheus.io/scrape: "true"
        prometheus.io/port: "9090"
    spec:
      # This covers the filter's --drain, and leaves 15 seconds for Envoy and then the server to end.
      terminationGracePeriodSeconds: 40
      automountServiceAccountToken: false
      securityContext:
        runAsNonRoot: true
        seccompProfile: { type: RuntimeDefault }

      # As an init container that keeps running, the server starts before the filter and is stopped after it.
      # So it is still there for the calls that the filter lets finish.
      initContainers:
        - name: server
          image: mcp-server
          restartPolicy: Always
          # Have the server listen on loopback alone, in whichever way it takes that. On any other address, only the
          # NetworkPolicy keeps other pods from calling it without a token.
          env:
            - { name: HOST, value: 127.0.0.1 }
            - { name: PORT, value: "3000" }
          # The kubelet cannot reach loopback, so the probe runs in the container. If that has no bash, use what it has.
          startupProbe:
            exec: { command: [bash, -c, "</dev/tcp/127.0.0.1/3000"] }
            periodSeconds: 1
            failureThreshold: 60
          securityContext:
            # Any user but 101 will do. The pod shares /dev/shm, where that user has Envoy's secrets and admin socket.
            runAsUser: 10001
            readOnlyRootFilesystem: true
            allowPrivilegeEscalation: false
            capabilities: { drop: [ALL] }

      containers:
        - name: filter
          image: oauth-resource
          args:
            - /etc/oauth-resource/config.yaml
            - --listen=0.0.0.0:8080
            - --metrics=0.0.0.0:9090
            - --drain=25
            # Envoy would otherwise start a worker, with a copy of the module, for each core of the node.
            - --
            - --concurrency
            - "2"
          ports:
            - { name: http, containerPort: 8080 }
            - { name: metrics, containerPort: 9090 }
          startupProbe:
            tcpSocket: { port: http }
            periodSeconds: 2
            failureThreshold: 60
          # On SIGTERM, the filter serves on until this probe has failed three times and no more calls come.
          readinessProbe:
            httpGet: { port: http, path: /ready }
            periodSeconds: 2
          # This is not /ready, because a restart does not help while the issuer is down. Nor is it the metrics' port,
          # because whoever kept that busy could then have the filter restarted.
          livenessProbe:
            tcpSocket: { port: http }
          resources:
            requests: { cpu: 100m, memory: 256Mi }
          securityContext:
            runAsUser: 101
            readOnlyRootFilesystem: true
            allowPrivilegeEscalation: false
            capabilities: { drop: [ALL] }
          # Each is a whole folder, because Kubernetes never updates a file that is mounted with subPath.
          volumeMounts:
            - { name: config, mountPath: /etc/oauth-resource, readOnly: true }
            - { name: secrets, mountPath: /run/secrets/oauth-resource, readOnly: true }

      volumes:
        - name: config
          configMap: { name: mcp-filter }
        # No manifest holds this Secret, so that none can be applied with a known value. Make it once:
        #   openssl rand -base64 32 | kubectl create secret generic mcp-filter --from-file=session-secret=/dev/stdin
        - name: secrets
          secret: { secretName: mcp-filter }
