apiVersion: apps/v1
kind: Deployment
metadata:
  name: volsettle-dashboard
spec:
  replicas: 1
  selector:
    matchLabels: &labels
      app.kubernetes.io/name: volsettle
      app.kubernetes.io/component: dashboard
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
        - name: dashboard
          image: volsettle
          args:
            - dashboard
            - --config=/etc/volsettle/volsettle.toml
            - --clock=wall
            - --database=postgresql://volsettle@postgres/volsettle
            - --http-host=0.0.0.0
            - --http-port=8584
            - --log-format=json
          # VOLSETTLE_HTTP_TOKEN, PGPASSWORD, and VOLSETTLE_KAFKA_PASSWORD if Kafka asks for one.
          envFrom:
            - secretRef:
                name: volsettle
          ports:
            - name: http
              containerPort: 8584
          startupProbe:
            httpGet: { path: /healthz, port: http }
            periodSeconds: 2
            failureThreshold: 60
          livenessProbe:
            httpGet: { path: /healthz, port: http }
            timeoutSeconds: 5
          readinessProbe:
            httpGet: { path: /readyz, port: http }
            timeoutSeconds: 5
          resources:
            requests: { cpu: 250m, memory: 256Mi }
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
apiVersion: v1
kind: Service
metadata:
  name: volsettle-dashboard
spec:
  selector:
    app.kubernetes.io/name: volsettle
    app.kubernetes.io/component: dashboard
  ports:
    - { name: http, port: 8584, targetPort: http }
