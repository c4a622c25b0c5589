# Needs the ConfigMap and the Secret named tillway; docs/deployment.md says how to make them.
apiVersion: v1
kind: Service
metadata:
  name: tillway
spec:
  selector: { app.kubernetes.io/name: tillway }
  ports:
    - { name: grpc, port: 50051, targetPort: grpc }
    # Point your ingress at this one only.
    - { name: http, port: 8080, targetPort: http }
---
# For scraping. It keeps a pod that is not ready, which is when its metrics matter most.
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
  # A second pod would have a store of its own, and so would not know the first one's keys.
  replicas: 1
  serviceName: tillway-admin
  selector:
    matchLabels: { app.kubernetes.io/name: tillway }
  template:
    metadata:
      labels: { app.kubernetes.io/name: tillway }
    spec:
      # Above the 25 seconds for which calls drain.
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
          # Replace with the name that you pushed the image under.
          image: tillway:0.1.0
          ports:
            - { name: grpc, containerPort: 50051 }
            - { name: http, containerPort: 8080 }
            - { name: admin, containerPort: 9090 }
          # The kubelet speaks no TLS, so it asks grpc.health.v1 on the admin listener.
          readinessProbe:
            grpc: { port: 9090 }
            periodSeconds: 5
            timeoutSeconds: 3
          # Not gRPC health: that fails while the store is away, which a restart would not cure.
          livenessProbe:
            httpGet: { path: /healthz, port: admin }
            timeoutSeconds: 3
            failureThreshold: 6
          # Up to ten minutes to open a large store.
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
          # 0440, for the group above.
          secret: { secretName: tillway, defaultMode: 288 }
  volumeClaimTemplates:
    - metadata:
        name: data
      spec:
        accessModes: [ReadWriteOnce]
        resources:
          requests: { storage: 20Gi }
