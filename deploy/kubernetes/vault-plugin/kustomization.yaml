# Add to the kustomization that holds Vault's StatefulSet, and set
# plugin_directory = "/vault/plugins" in Vault's configuration.
apiVersion: kustomize.config.k8s.io/v1alpha1
kind: Component

patches:
  - path: statefulset.yaml
    target:
      kind: StatefulSet
      labelSelector: app.kubernetes.io/name=vault
