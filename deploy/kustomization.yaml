# kubectl apply -k deploy, once the secrets in docs/deployment.md exist.
apiVersion: kustomize.config.k8s.io/v1beta1
kind: Kustomization
namespace: chargeyard

images:
  - {name: chargeyard, newName: chargeyard, newTag: 1.0.0}

resources:
  - kubernetes/redis.yaml
  - kubernetes/intake.yaml
  - kubernetes/planner.yaml
  - kubernetes/dispatch.yaml
  - kubernetes/gateway.yaml
  - kubernetes/worker.yaml
  - kubernetes/beat.yaml
  - kubernetes/network.yaml
  - kubernetes/prometheus.yaml
  - kubernetes/grafana.yaml

# A change to one of these restarts the pods that use it.
configMapGenerator:
  - name: settings
    literals:
      - CHARGEYARD_REDIS_URL=redis://redis:6379/0
      - CHARGEYARD_METRICS_HOST=0.0.0.0
      - CHARGEYARD_METRICS_PORT=9464
  - name: access
    literals:
      - CHARGEYARD_HOST=0.0.0.0
      - CHARGEYARD_REQUIRE_TOKENS=true
      - CHARGEYARD_TLS_CERT=/etc/tls/tls.crt
      - CHARGEYARD_TLS_KEY=/etc/tls/tls.key
  - {name: redis, files: [redis.conf]}
  - {name: prometheus, files: [prometheus/prometheus.yml, prometheus/alerts.yml]}
  - {name: grafana-datasource, files: [grafana/datasource.yml]}
  - {name: grafana-provider, files: [grafana/provider.yml]}
  - {name: grafana-dashboards, files: [grafana/chargeyard.json]}
