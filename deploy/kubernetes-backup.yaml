# Takes a backup each hour, verifies it, and keeps those of the last week. It goes with either of the
# other two files, and needs the Secret tillway-backup. See docs/deployment.md.
apiVersion: v1
kind: PersistentVolumeClaim
metadata:
  name: tillway-backups
spec:
  accessModes: [ReadWriteOnce]
  resources:
    requests: { storage: 100Gi }
---
apiVersion: batch/v1
kind: CronJob
metadata:
  name: tillway-backup
spec:
  schedule: "17 * * * *"
  concurrencyPolicy: Forbid
  jobTemplate:
    spec:
      backoffLimit: 2
      activeDeadlineSeconds: 3000
      template:
        metadata:
          labels: { app.kubernetes.io/name: tillway-backup }
        spec:
          restartPolicy: Never
          automountServiceAccountToken: false
          enableServiceLinks: false
          securityContext:
            runAsNonRoot: true
            runAsUser: 10001
            runAsGroup: 10001
            fsGroup: 10001
            seccompProfile: { type: RuntimeDefault }
          containers:
            - name: backup
              # Replace this with the name of the image that you pushed.
              image: tillway:0.1.0
              workingDir: /backups
              # Old backups are deleted only after a new one has passed its check.
              command: [sh, -ec]
              args:
                - |
                  file=tillway-$(date -u +%Y%m%dT%H%M%SZ).backup
                  tillway backup "$file"
                  tillway verify "$file"
                  find . -maxdepth 1 -name 'tillway-*.backup' -mtime +6 -delete
              env:
                # The host must be a name on the service's certificate.
                - { name: TILLWAY_URL, value: "https://tillway:50051" }
                - { name: TILLWAY_TOKEN, value: "file:/run/secrets/backup/token" }
                - { name: TILLWAY_CA, value: /run/secrets/backup/ca.pem }
              securityContext:
                allowPrivilegeEscalation: false
                readOnlyRootFilesystem: true
                capabilities: { drop: [ALL] }
              volumeMounts:
                - { name: backups, mountPath: /backups }
                - { name: config, mountPath: /etc/tillway, readOnly: true }
                - { name: master-key, mountPath: /run/secrets/tillway, readOnly: true }
                - { name: caller, mountPath: /run/secrets/backup, readOnly: true }
          volumes:
            - name: backups
              persistentVolumeClaim: { claimName: tillway-backups }
            - name: config
              configMap: { name: tillway }
            # Only `verify` needs the master key. 288 is mode 0440 in decimal.
            - name: master-key
              secret:
                secretName: tillway
                defaultMode: 288
                items: [{ key: master.key, path: master.key }]
            - name: caller
              secret: { secretName: tillway-backup, defaultMode: 288 }
