apiVersion: kustomize.config.k8s.io/v1beta1
kind: Kustomization

# ArtifactAPI's own namespace: a network policy selects pods in its namespace only.
namespace: artifactapi

resources:
  - serviceaccount.yaml
  - deployment.yaml
  - service.yaml
  - poddisruptionbudget.yaml
  - networkpolicy.yaml

images:
  - name: aapi
    newName: registry.example.com/aapi
    newTag: v0.1.0

# The name gets a hash of the content, so a changed setting rolls the pods.
configMapGenerator:
  - name: aapi
    literals:
      - AUTH_UPSTREAM=http://artifactapi:8000
      - AUTH_PUBLIC_URL=https://artifacts.example.com
      - AUTH_ENFORCE=true
      - AUTH_NEW_DATABASE=closed
      - AUTH_AUDIT_LOG=-
