apiVersion: policy/v1
kind: PodDisruptionBudget
metadata:
  name: aapi
spec:
  maxUnavailable: 1
  # With the database down no pod may be ready, and that must not block a node's drain.
  unhealthyPodEvictionPolicy: AlwaysAllow
  selector:
    matchLabels:
      app.kubernetes.io/name: aapi
