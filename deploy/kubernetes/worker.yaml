apiVersion: apps/v1
kind: Deployment
metadata:
  name: worker
spec:
  replicas: 2
  selector:
    matchLabels: {app: worker}
  template:
    metadata:
      labels: {app: worker, tier: background}
    spec:
      enableServiceLinks: false
      automountServiceAccountToken: false
      securityContext:
        runAsNonRoot: true
        runAsUser: 10001
        runAsGroup: 10001
        fsGroup: 10001
        seccompProfile: {type: RuntimeDefault}
      containers:
        - name: worker
          image: chargeyard
          args: [run, worker]
          envFrom:
            - configMapRef: {name: settings}
          env:
            - name: CHARGEYARD_REDIS_PASSWORD
              valueFrom: {secretKeyRef: {name: passwords, key: redis}}
          ports:
            - {name: metrics, containerPort: 9464}
          startupProbe:
            httpGet: {path: /livez, port: metrics}
            periodSeconds: 2
            failureThreshold: 60
          livenessProbe:
            httpGet: {path: /livez, port: metrics}
            timeoutSeconds: 8
          readinessProbe:
            httpGet: {path: /healthz, port: metrics}
            timeoutSeconds: 8
          resources:
            requests: {cpu: "1", memory: 1Gi}
            limits: {memory: 5Gi}  # above CHARGEYARD_MAX_JOB_MEGABYTES, so that only the job fails
          securityContext:
            allowPrivilegeEscalation: false
            readOnlyRootFilesystem: true
            capabilities: {drop: [ALL]}
          volumeMounts:
            - {name: tmp, mountPath: /tmp}
      volumes:
        - {name: tmp, emptyDir: {}}
---
apiVersion: v1
kind: Service
metadata:
  name: worker
spec:
  # Lists every pod for Prometheus, also while the store is down.
  clusterIP: None
  publishNotReadyAddresses: true
  selector: {app: worker}
  ports: [{name: metrics, port: 9464, targetPort: metrics}]
