apiVersion: apps/v1
kind: Deployment
metadata:
  name: beat
spec:
  replicas: 1
  selector:
    matchLabels: {app: beat}
  template:
    metadata:
      labels: {app: beat, tier: background}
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
        - name: beat
          image: chargeyard
          args: [run, beat]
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
            requests: {cpu: 50m, memory: 256Mi}
            limits: {memory: 1Gi}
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
  name: beat
spec:
  # Lists every pod for Prometheus, also while the store is down.
  clusterIP: None
  publishNotReadyAddresses: true
  selector: {app: beat}
  ports: [{name: metrics, port: 9464, targetPort: metrics}]
