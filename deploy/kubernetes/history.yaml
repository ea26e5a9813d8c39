apiVersion: apps/v1
kind: Deployment
metadata:
  name: volsettle-history
spec:
  replicas: 1
  selector:
    matchLabels: &labels
      app.kubernetes.io/name: volsettle
      app.kubernetes.io/component: history
  template:
    metadata:
      labels: *labels
    spec:
      automountServiceAccountToken: false
      # Links to services would add variables that start with VOLSETTLE_.
      enableServiceLinks: false
      securityContext:
        runAsNonRoot: true
        seccompProfile:
          type: RuntimeDefault
      containers:
        - name: history
          image: volsettle
          args:
            - bridge
            - --direction=history
            - --config=/etc/volsettle/volsettle.toml
            - --http-host=0.0.0.0
            - --http-port=9400
            - --log-format=json
          # VOLSETTLE_HTTP_TOKEN, PGPASSWORD, and VOLSETTLE_KAFKA_PASSWORD if Kafka asks for one.
          envFrom:
            - secretRef:
                name: volsettle
          ports:
            - name: http
              containerPort: 9400
          startupProbe:
            httpGet: { path: /healthz, port: http }
            periodSeconds: 2
            failureThreshold: 60
          livenessProbe:
            httpGet: { path: /healthz, port: http }
            timeoutSeconds: 5
          # Only Prometheus calls it, and must do so above all while the database is away.
          readinessProbe:
            httpGet: { path: /healthz, port: http }
            timeoutSeconds: 5
          resources:
            requests: { cpu: 100m, memory: 256Mi }
            limits: { cpu: "1", memory: 1Gi }
          securityContext:
            allowPrivilegeEscalation: false
            readOnlyRootFilesystem: true
            capabilities:
              drop: [ALL]
          volumeMounts:
            - { name: config, mountPath: /etc/volsettle, readOnly: true }
      volumes:
        - name: config
          configMap:
            name: volsettle
---
# For Prometheus.
apiVersion: v1
kind: Service
metadata:
  name: volsettle-history
spec:
  clusterIP: None
  selector:
    app.kubernetes.io/name: volsettle
    app.kubernetes.io/component: history
  ports:
    - { name: http, port: 9400, targetPort: http }
