# Vault Secrets Operator keeps two secrets in the namespace "app". It logs in as the service account
# "default", through a Kubernetes auth role whose policy has read and update on both paths. Give that
# role a token_max_ttl of at least the max_ttl of the engine's role.
apiVersion: secrets.hashicorp.com/v1beta1
kind: VaultAuth
metadata:
  name: artifactapi
  namespace: app
spec:
  method: kubernetes
  mount: kubernetes
  kubernetes:
    role: artifactapi-app
    serviceAccount: default
    audiences: [vault]
---
# A token under a lease, which the operator renews, and replaces near max_ttl.
apiVersion: secrets.hashicorp.com/v1beta1
kind: VaultDynamicSecret
metadata:
  name: artifacts-netrc
  namespace: app
spec:
  vaultAuthRef: artifactapi
  mount: artifactapi
  path: creds/ci
  params:
    format: netrc
  revoke: true
  destination:
    name: artifacts-netrc
    create: true
    transformation:
      excludeRaw: true
      includes: ["^netrc$"]
---
# A pull secret from a static role. Name it in a pod's or a service account's imagePullSecrets.
apiVersion: secrets.hashicorp.com/v1beta1
kind: VaultDynamicSecret
metadata:
  name: artifacts-pull
  namespace: app
spec:
  vaultAuthRef: artifactapi
  mount: artifactapi
  path: static-creds/pull
  params:
    format: docker
  allowStaticCreds: true
  destination:
    name: artifacts-pull
    create: true
    type: kubernetes.io/dockerconfigjson
    transformation:
      excludeRaw: true
      excludes: [".*"]
      templates:
        .dockerconfigjson:
          text: '{{ .Secrets.docker_config }}'
