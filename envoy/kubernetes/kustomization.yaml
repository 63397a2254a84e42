# An MCP server with the filter beside it in each pod, for Kubernetes 1.29 or later. docs/kubernetes.md has the steps.
apiVersion: kustomize.config.k8s.io/v1beta1
kind: Kustomization

resources: [deployment.yaml, service.yaml, network-policy.yaml]

# Put in your own: the image of this project's Dockerfile, and that of your server.
images:
  - { name: oauth-resource, newName: registry.example.com/oauth-resource, newTag: 0.1.0 }
  - { name: mcp-server, newName: registry.example.com/mcp-server, newTag: 1.0.0 }

# The ConfigMap keeps its name, so an edit reaches the running pods and restarts none.
configMapGenerator:
  - name: mcp-filter
    files: [config.yaml]
    options: { disableNameSuffixHash: true }
