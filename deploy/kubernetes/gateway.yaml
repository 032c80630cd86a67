apiVersion: apps/v1
kind: Deployment
metadata:
  name: gateway
spec:
  replicas: 2
  selector:
    matchLabels: {app: gateway}
  template:
    metadata:
      labels: {app: gateway}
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
        - name: gateway
          image: chargeyard
          args: [run, gateway]
          envFrom:
            - configMapRef: {name: settings}
            - configMapRef: {name: access}
          env:
            - {name: CHARGEYARD_OCPP_PORT, value: "9000"}
            - {name: CHARGEYARD_DISPATCH_ADDRESS, value: "api:50053"}
            - name: CHARGEYARD_REDIS_PASSWORD
              valueFrom: {secretKeyRef: {name: passwords, key: redis}}
          ports:
            - {name: ocpp, containerPort: 9000}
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
            requests: {cpu: 250m, memory: 256Mi}
            limits: {memory: 1Gi}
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
  name: gateway
spec:
  # Lists every pod for Prometheus, also while the store is down.
  clusterIP: None
  publishNotReadyAddresses: true
  selector: {app: gateway}
  ports: [{name: metrics, port: 9464, targetPort: metrics}]
---
# Where chargers connect. Any replica may take any of them.
apiVersion: v1
kind: Service
metadata:
  name: ocpp
spec:
  selector: {app: gateway}
  ports: [{name: ocpp, port: 9000, targetPort: ocpp}]
---
apiVersion: networking.k8s.io/v1
kind: NetworkPolicy
metadata:
  name: ocpp
spec:
  podSelector:
    matchLabels: {app: gateway}
  policyTypes: [Ingress]
  ingress:
    - ports: [{port: 9000}]
