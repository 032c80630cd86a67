# Set REDIS_PASSWORD and GRAFANA_PASSWORD in .env first: see docs/deployment.md.
name: chargeyard

x-confined: &confined
  restart: unless-stopped
  read_only: true
  tmpfs: [/tmp]
  cap_drop: [ALL]
  security_opt: ["no-new-privileges:true"]
  logging:
    driver: local  # which rotates its files

x-timing: &timing
  interval: 10s
  timeout: 8s
  retries: 3
  start_period: 60s

x-settings: &settings
  CHARGEYARD_REDIS_URL: redis://redis:6379/0
  CHARGEYARD_REDIS_PASSWORD: ${REDIS_PASSWORD:?set it in .env}
  CHARGEYARD_HOST: 0.0.0.0
  CHARGEYARD_REQUIRE_TOKENS: "true"
  CHARGEYARD_METRICS_HOST: 0.0.0.0
  CHARGEYARD_METRICS_PORT: "9464"

x-role: &role
  <<: *confined
  build: .
  init: true
  environment: *settings
  expose: ["9464"]
  stop_grace_period: 20s
  depends_on:
    redis: {condition: service_healthy}
  healthcheck:
    <<: *timing
    test:
      - CMD
      - python
      - -c
      - |
        from http.client import HTTPConnection
        probe = HTTPConnection("127.0.0.1:9464")
        probe.request("GET", "/healthz")
        raise SystemExit(probe.getresponse().status != 200)

services:
  redis:
    <<: *confined
    image: redis:7.4
    user: "999:999"
    command: [redis-server, /etc/redis/redis.conf, --requirepass, "${REDIS_PASSWORD:?set it in .env}"]
    environment:
      REDISCLI_AUTH: ${REDIS_PASSWORD:?set it in .env}
    expose: ["6379"]
    volumes:
      - ./deploy/redis.conf:/etc/redis/redis.conf:ro
      - store:/data
    healthcheck:
      <<: *timing
      test: [CMD, redis-cli, -e, -p, "6379", ping]

  intake:
    <<: *role
    command: [run, intake]
    environment: {<<: *settings, CHARGEYARD_PORT: "50051"}
    ports: ["127.0.0.1:50051:50051"]

  planner:
    <<: *role
    command: [run, planner]
    environment: {<<: *settings, CHARGEYARD_PORT: "50052"}
    ports: ["127.0.0.1:50052:50052"]

  dispatch:
    <<: *role
    command: [run, dispatch]
    environment: {<<: *settings, CHARGEYARD_PORT: "50053"}
    ports: ["127.0.0.1:50053:50053"]

  gateway:
    <<: *role
    command: [run, gateway]
    environment:
      <<: *settings
      CHARGEYARD_OCPP_PORT: "9000"
      CHARGEYARD_DISPATCH_ADDRESS: dispatch:50053
    ports: ["127.0.0.1:9000:9000"]

  worker:
    <<: *role
    command: [run, worker]
    deploy:
      replicas: 2

  beat:
    <<: *role
    command: [run, beat]

  prometheus:
    <<: *confined
    image: prom/prometheus:v3.5.0
    command:
      - --config.file=/etc/prometheus/prometheus.yml
      - --storage.tsdb.path=/prometheus
      - --storage.tsdb.retention.time=35d
      - --web.listen-address=0.0.0.0:9090
    ports: ["127.0.0.1:9090:9090"]
    volumes:
      - ./deploy/prometheus:/etc/prometheus:ro
      - metrics:/prometheus
    healthcheck:
      <<: *timing
      test: [CMD, wget, -q, -O, /dev/null, "http://127.0.0.1:9090/-/ready"]

  grafana:
    <<: *confined
    image: grafana/grafana:12.1.1
    environment:
      GF_SECURITY_ADMIN_PASSWORD: ${GRAFANA_PASSWORD:?set it in .env}
      GF_DASHBOARDS_DEFAULT_HOME_DASHBOARD_PATH: /etc/grafana/dashboards/chargeyard.json
    ports: ["127.0.0.1:3000:3000"]
    volumes:
      - ./deploy/grafana/datasource.yml:/etc/grafana/provisioning/datasources/datasource.yml:ro
      - ./deploy/grafana/provider.yml:/etc/grafana/provisioning/dashboards/provider.yml:ro
      - ./deploy/grafana/chargeyard.json:/etc/grafana/dashboards/chargeyard.json:ro
      - grafana:/var/lib/grafana
    depends_on:
      prometheus: {condition: service_healthy}
    healthcheck:
      <<: *timing
      test: [CMD, wget, -q, -O, /dev/null, "http://127.0.0.1:3000/api/health"]

volumes:
  store:
  metrics:
  grafana:
