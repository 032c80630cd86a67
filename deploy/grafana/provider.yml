apiVersion: 1
providers:
  - name: Chargeyard
    type: file
    options:
      path: /etc/grafana/dashboards
