# Three replicas on a PostgreSQL database that you provide. Use this instead of kubernetes.yaml. It
# needs that file's ConfigMap and Secret, and the Secret tillway-database. See docs/deployment.md.
apiVersion: v1
kind: Service
metadata:
  name: tillway
spec:
  selector: { app.kubernetes.io/name: tillway }
  ports:
    - { name: grpc, port: 50051, targetPort: grpc }
    # Point your ingress at this port only.
    - { name: http, port: 8080, targetPort: http }
---
# The Service for Prometheus. It also lists a pod that is not ready, because that is when the
# pod's metrics matter most.
apiVersion: v1
kind: Service
metadata:
  name: tillway-admin
spec:
  clusterIP: None
  publishNotReadyAddresses: true
  selector: { app.kubernetes.io/name: tillway }
  ports:
    - { name: admin, port: 9090, targetPort: admin }
---
apiVersion: policy/v1
kind: PodDisruptionBudget
metadata:
  name: tillway
spec:
  maxUnavailable: 1
  selector:
    matchLabels: { app.kubernetes.io/name: tillway }
---
apiVersion: apps/v1
kind: Deployment
metadata:
  name: tillway
spec:
  replicas: 3
  strategy:
    rollingUpdate: { maxSurge: 1, maxUnavailable: 0 }
  selector:
    matchLabels: { app.kubernetes.io/name: tillway }
  template:
    metadata:
      labels: { app.kubernetes.io/name: tillway }
    spec:
      # Longer than the 25 seconds that Tillway gives running calls to finish.
      terminationGracePeriodSeconds: 40
      automountServiceAccountToken: false
      enableServiceLinks: false
      securityContext:
        runAsNonRoot: true
        runAsUser: 10001
        runAsGroup: 10001
        fsGroup: 10001
        seccompProfile: { type: RuntimeDefault }
      topologySpreadConstraints:
        - maxSkew: 1
          topologyKey: topology.kubernetes.io/zone
          whenUnsatisfiable: ScheduleAnyway
          labelSelector:
            matchLabels: { app.kubernetes.io/name: tillway }
      containers:
        - name: tillway
          # Replace this with the name of the image that you pushed.
          image: tillway:0.1.0
          args: [serve, --store, $(TILLWAY_STORE)]
          env:
            # The connection string, without its password.
            - name: TILLWAY_STORE
              valueFrom:
                secretKeyRef: { name: tillway-database, key: url }
            - name: PGPASSWORD
              valueFrom:
                secretKeyRef: { name: tillway-database, key: password }
          ports:
            - { name: grpc, containerPort: 50051 }
            - { name: http, containerPort: 8080 }
            - { name: admin, containerPort: 9090 }
          # The kubelet's gRPC probe cannot use TLS, so it asks grpc.health.v1 on the admin listener.
          readinessProbe:
            grpc: { port: 9090 }
            periodSeconds: 5
            timeoutSeconds: 3
          # Do not use gRPC health here. It fails while the store is unavailable, and a restart
          # would not fix that.
          livenessProbe:
            httpGet: { path: /healthz, port: admin }
            timeoutSeconds: 3
            failureThreshold: 6
          # Allow up to ten minutes for an upgrade of the store. Raise this for a large one.
          startupProbe:
            httpGet: { path: /healthz, port: admin }
            periodSeconds: 2
            failureThreshold: 300
          resources:
            requests: { cpu: 500m, memory: 512Mi }
          securityContext:
            allowPrivilegeEscalation: false
            readOnlyRootFilesystem: true
            capabilities: { drop: [ALL] }
          volumeMounts:
            - { name: config, mountPath: /etc/tillway, readOnly: true }
            - { name: secrets, mountPath: /run/secrets/tillway, readOnly: true }
      volumes:
        - name: config
          configMap: { name: tillway }
        - name: secrets
          # 288 is mode 0440 in decimal. It lets the fsGroup above read the files.
          secret: { secretName: tillway, defaultMode: 288 }
