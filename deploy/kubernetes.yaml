# This needs a ConfigMap and a Secret, both named tillway. docs/deployment.md says how to make them.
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
apiVersion: apps/v1
kind: StatefulSet
metadata:
  name: tillway
spec:
  # Keep this at 1. A second pod would have its own store, so it would not know the first pod's
  # idempotency keys, and a retry could pay twice. For more, use kubernetes-replicas.yaml.
  replicas: 1
  serviceName: tillway-admin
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
      containers:
        - name: tillway
          # Replace this with the name of the image that you pushed.
          image: tillway:0.1.0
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
          # Allow up to ten minutes to open a large store.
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
            - { name: data, mountPath: /var/lib/tillway }
            - { name: config, mountPath: /etc/tillway, readOnly: true }
            - { name: secrets, mountPath: /run/secrets/tillway, readOnly: true }
      volumes:
        - name: config
          configMap: { name: tillway }
        - name: secrets
          # 288 is mode 0440 in decimal. It lets the fsGroup above read the files.
          secret: { secretName: tillway, defaultMode: 288 }
  volumeClaimTemplates:
    - metadata:
        name: data
      spec:
        accessModes: [ReadWriteOnce]
        resources:
          requests: { storage: 20Gi }
