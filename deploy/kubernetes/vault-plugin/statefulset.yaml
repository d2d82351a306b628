apiVersion: apps/v1
kind: StatefulSet
metadata:
  name: vault
spec:
  template:
    spec:
      initContainers:
        # It runs as the pod's user, and logs the SHA-256 that registering the plugin takes.
        - name: artifactapi-plugin
          image: registry.example.com/vault-plugin-secrets-artifactapi:v0.1.0
          args: [/plugins]
          resources:
            requests:
              cpu: 10m
              memory: 64Mi
            limits:
              memory: 128Mi
          securityContext:
            allowPrivilegeEscalation: false
            readOnlyRootFilesystem: true
            capabilities:
              drop: [ALL]
          volumeMounts:
            - name: plugins
              mountPath: /plugins
      containers:
        - name: vault
          volumeMounts:
            - name: plugins
              mountPath: /vault/plugins
              readOnly: true
      volumes:
        - name: plugins
          emptyDir: {}
