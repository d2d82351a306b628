# The server before lock-down: it records its decisions and lets every request through.
apiVersion: kustomize.config.k8s.io/v1beta1
kind: Kustomization

namespace: artifactapi

resources:
  - ../server

configMapGenerator:
  - name: aapi
    behavior: merge
    literals:
      - AUTH_ENFORCE=false
      # Where docs/guides/rollout.md begins.
      - AUTH_NEW_DATABASE=open

# Without the database no replica passes readyz, and the Service would stop traffic that an observing
# server still carries.
patches:
  - target:
      kind: Deployment
      name: aapi
    patch: |
      - op: replace
        path: /spec/template/spec/containers/0/readinessProbe/httpGet/path
        value: /api/v2/auth/healthz
