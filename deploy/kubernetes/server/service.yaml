apiVersion: v1
kind: Service
metadata:
  name: aapi
  labels:
    app.kubernetes.io/name: aapi
spec:
  selector:
    app.kubernetes.io/name: aapi
  ports:
    - name: http
      port: 8080
      targetPort: http
