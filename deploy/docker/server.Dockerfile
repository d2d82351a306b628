# Built by `make images`, which compiles the binary and lays out the context.
FROM scratch
ARG TARGETARCH
ARG VERSION
LABEL org.opencontainers.image.title="aapi" \
      org.opencontainers.image.description="Mint server and gateway for ArtifactAPI" \
      org.opencontainers.image.source="https://github.com/artifactapi/vault-plugin-secrets-artifactapi" \
      org.opencontainers.image.licenses="MPL-2.0" \
      org.opencontainers.image.version="${VERSION}"

COPY ca-certificates.crt /etc/ssl/certs/
COPY LICENSE ${TARGETARCH}/aapi /
# SQLite's file and a generated first token go here. A new named volume takes over the owner.
COPY --chown=65532:65532 data /data
WORKDIR /data

USER 65532:65532
ENV AUTH_LISTEN=0.0.0.0:8080 PATH=/
EXPOSE 8080
HEALTHCHECK --interval=5s --timeout=5s --start-period=30s CMD ["/aapi", "healthcheck"]
ENTRYPOINT ["/aapi"]
CMD ["serve"]
