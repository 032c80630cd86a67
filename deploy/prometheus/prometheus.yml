global:
  scrape_interval: 15s
  evaluation_interval: 15s

rule_files: [alerts.yml]

# Under Compose and Kubernetes alike, a role's name resolves to every one of its replicas.
scrape_configs:
  - job_name: intake
    dns_sd_configs: [{names: [intake], type: A, port: 9464}]
  - job_name: planner
    dns_sd_configs: [{names: [planner], type: A, port: 9464}]
  - job_name: dispatch
    dns_sd_configs: [{names: [dispatch], type: A, port: 9464}]
  - job_name: gateway
    dns_sd_configs: [{names: [gateway], type: A, port: 9464}]
  - job_name: worker
    dns_sd_configs: [{names: [worker], type: A, port: 9464}]
  - job_name: beat
    dns_sd_configs: [{names: [beat], type: A, port: 9464}]
