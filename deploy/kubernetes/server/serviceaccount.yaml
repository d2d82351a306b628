apiVersion: v1
kind: ServiceAccount
metadata:
  name: aapi
# The server never calls the Kubernetes API.
automountServiceAccountToken: false
