# Envoy, the module and the tool, which runs them. `make container` builds it, and docs/kubernetes.md shows it in use.
FROM docker.io/envoyproxy/envoy:v1.40.2

LABEL org.opencontainers.image.title="oauth-resource" \
      org.opencontainers.image.description="Envoy with oauth-resource-filter" \
      org.opencontainers.image.licenses="Apache-2.0"

# scripts/package/container.py takes these files from a release archive. Nothing runs during the build, so any machine
# can build the image for any other.
ARG TARGETARCH
COPY dist/container/${TARGETARCH}/ /opt/oauth-resource/

# The tool keeps Envoy's files in TMPDIR. /dev/shm can be written to even when the root file system is read-only.
ENV PATH=/opt/oauth-resource:$PATH \
    TMPDIR=/dev/shm

# The user is a number, because Kubernetes cannot tell from a name that it is not root.
USER 101:101
EXPOSE 8080
ENTRYPOINT ["oauth-resource", "run"]
CMD ["/etc/oauth-resource/config.yaml", "--listen", "0.0.0.0:8080"]
