# Built by `make images`. OpenBao takes the binary from the image's root. Run as a container, the
# image copies it into /plugins for a host that cannot.
FROM scratch
ARG TARGETARCH
ARG VERSION
LABEL org.opencontainers.image.title="vault-plugin-secrets-artifactapi" \
      org.opencontainers.image.description="Vault and OpenBao secrets engine for ArtifactAPI" \
      org.opencontainers.image.source="https://github.com/artifactapi/vault-plugin-secrets-artifactapi" \
      org.opencontainers.image.licenses="MPL-2.0" \
      org.opencontainers.image.version="${VERSION}"

COPY LICENSE ${TARGETARCH}/vault-plugin-secrets-artifactapi ${TARGETARCH}/install-plugin /

USER 65532:65532
ENTRYPOINT ["/install-plugin", "/vault-plugin-secrets-artifactapi"]
CMD ["/plugins"]
