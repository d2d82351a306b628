# ArtifactAPI checks no credential, so whoever reaches it directly has every right. Change the first
# selector to its pods' labels. Policies add up: another that admits traffic to them opens this one.
apiVersion: networking.k8s.io/v1
kind: NetworkPolicy
metadata:
  name: artifactapi-through-aapi-only
  annotations:
    # Argo CD closes the upstream only after the gateway is healthy.
    argocd.argoproj.io/sync-wave: "1"
spec:
  podSelector:
    matchLabels:
      app.kubernetes.io/name: artifactapi
  policyTypes: [Ingress]
  ingress:
    - from:
        - podSelector:
            matchLabels:
              app.kubernetes.io/name: aapi
---
apiVersion: networking.k8s.io/v1
kind: NetworkPolicy
metadata:
  name: aapi
spec:
  podSelector:
    matchLabels:
      app.kubernetes.io/name: aapi
  policyTypes: [Ingress]
  ingress:
    - ports:
        - port: http
    - from:
        - namespaceSelector:
            matchLabels:
              kubernetes.io/metadata.name: monitoring
      ports:
        - port: metrics
