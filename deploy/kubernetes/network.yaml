# One address for callers. Each port leads to the pods that have a port of that name.
apiVersion: v1
kind: Service
metadata:
  name: api
spec:
  selector: {tier: api}
  ports:
    - {name: intake, port: 50051, targetPort: intake}
    - {name: planner, port: 50052, targetPort: planner}
    - {name: dispatch, port: 50053, targetPort: dispatch}
---
# The store, the metrics and Prometheus take no token, so only this namespace may reach them.
apiVersion: networking.k8s.io/v1
kind: NetworkPolicy
metadata:
  name: private
spec:
  podSelector: {}
  policyTypes: [Ingress]
  ingress:
    - from: [{podSelector: {}}]
---
apiVersion: networking.k8s.io/v1
kind: NetworkPolicy
metadata:
  name: api
spec:
  podSelector:
    matchLabels: {tier: api}
  policyTypes: [Ingress]
  ingress:
    - ports: [{port: 50051}, {port: 50052}, {port: 50053}]
