# External Secrets keeps a pull secret in the namespace "app". It renews no lease, so it reads a static
# role. It logs in as the service account "default", through a Kubernetes auth role whose policy has
# read and update on the path.
apiVersion: generators.external-secrets.io/v1alpha1
kind: VaultDynamicSecret
metadata:
  name: artifacts-pull
  namespace: app
spec:
  path: artifactapi/static-creds/pull
  method: POST
  parameters:
    format: docker
  provider:
    server: https://vault.example.com:8200
    auth:
      kubernetes:
        mountPath: kubernetes
        role: artifactapi-app
        serviceAccountRef:
          name: default
          audiences: [vault]
---
apiVersion: external-secrets.io/v1
kind: ExternalSecret
metadata:
  name: artifacts-pull
  namespace: app
spec:
  # Well below the role's overlap, so that one failed refresh does no harm.
  refreshInterval: 15m
  dataFrom:
    - sourceRef:
        generatorRef:
          apiVersion: generators.external-secrets.io/v1alpha1
          kind: VaultDynamicSecret
          name: artifacts-pull
  target:
    name: artifacts-pull
    template:
      type: kubernetes.io/dockerconfigjson
      data:
        .dockerconfigjson: '{{ .docker_config }}'
