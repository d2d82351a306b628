apiVersion: apps/v1
kind: Deployment
metadata:
  name: aapi
  labels:
    app.kubernetes.io/name: aapi
spec:
  replicas: 3
  strategy:
    type: RollingUpdate
    rollingUpdate:
      maxUnavailable: 0
      maxSurge: 1
  selector:
    matchLabels:
      app.kubernetes.io/name: aapi
  template:
    metadata:
      labels:
        app.kubernetes.io/name: aapi
    spec:
      serviceAccountName: aapi
      enableServiceLinks: false
      # Longer than AUTH_DRAIN_DELAY and AUTH_DRAIN_TIMEOUT together.
      terminationGracePeriodSeconds: 45
      securityContext:
        runAsNonRoot: true
        runAsUser: 65532
        runAsGroup: 65532
        fsGroup: 65532
        seccompProfile:
          type: RuntimeDefault
      topologySpreadConstraints:
        - maxSkew: 1
          topologyKey: kubernetes.io/hostname
          whenUnsatisfiable: ScheduleAnyway
          labelSelector:
            matchLabels:
              app.kubernetes.io/name: aapi
      containers:
        - name: aapi
          image: aapi
          args: [serve]
          envFrom:
            - configMapRef:
                name: aapi
          env:
            - name: AUTH_LISTEN
              value: 0.0.0.0:8080
            - name: AUTH_METRICS_LISTEN
              value: 0.0.0.0:9090
            - name: AUTH_DB_FILE
              value: /run/secrets/aapi/database-url
            - name: AUTH_BOOTSTRAP_TOKEN_FILE
              value: /run/secrets/aapi/bootstrap-token
            # Requests still arrive while the pod is being taken out of the Service.
            - name: AUTH_DRAIN_DELAY
              value: 5s
          ports:
            - name: http
              containerPort: 8080
            - name: metrics
              containerPort: 9090
          startupProbe:
            httpGet:
              path: /api/v2/auth/healthz
              port: http
            periodSeconds: 2
            failureThreshold: 60
          # Not readyz: a restart does not bring the database back.
          livenessProbe:
            httpGet:
              path: /api/v2/auth/healthz
              port: http
            timeoutSeconds: 3
          readinessProbe:
            httpGet:
              path: /api/v2/auth/readyz
              port: http
            periodSeconds: 2
            timeoutSeconds: 2
            failureThreshold: 2
          resources:
            requests:
              cpu: 100m
              memory: 128Mi
            limits:
              memory: 512Mi
          securityContext:
            allowPrivilegeEscalation: false
            readOnlyRootFilesystem: true
            capabilities:
              drop: [ALL]
          volumeMounts:
            - name: secrets
              mountPath: /run/secrets/aapi
              readOnly: true
      volumes:
        # Not made here. It has the keys database-url and bootstrap-token.
        - name: secrets
          secret:
            secretName: aapi
            defaultMode: 288 # 0440
