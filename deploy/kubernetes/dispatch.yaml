apiVersion: apps/v1
kind: Deployment
metadata:
  name: dispatch
spec:
  replicas: 2
  selector:
    matchLabels: {app: dispatch}
  template:
    metadata:
      labels: {app: dispatch, tier: api}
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
        - name: dispatch
          image: chargeyard
          args: [run, dispatch]
          envFrom:
            - configMapRef: {name: settings}
            - configMapRef: {name: access}
          env:
            - {name: CHARGEYARD_PORT, value: "50053"}
            - name: CHARGEYARD_REDIS_PASSWORD
              valueFrom: {secretKeyRef: {name: passwords, key: redis}}
          ports:
            - {name: dispatch, containerPort: 50053}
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
            requests: {cpu: 500m, memory: 512Mi}
            limits: {memory: 2Gi}
          securityContext:
            allowPrivilegeEscalation: false
            readOnlyRootFilesystem: true
            capabilities: {drop: [ALL]}
          volumeMounts:
            - {name: tmp, mountPath: /tmp}
            - {name: tls, mountPath: /etc/tls, readOnly: true}
      volumes:
        - {name: tmp, emptyDir: {}}
        - {name: tls, secret: {secretName: tls}}
---
apiVersion: v1
kind: Service
metadata:
  name: dispatch
spec:
  # Lists every pod for Prometheus, also while the store is down.
  clusterIP: None
  publishNotReadyAddresses: true
  selector: {app: dispatch}
  ports: [{name: metrics, port: 9464, targetPort: metrics}]
