# A demo on one machine: a generated fleet drives generated trips through a generated town.
#   docker compose up --build    the console on http://localhost:8080, the HTTP API on :7480, Grafana on :3000
#   docker compose down          before the next start, since the fleet needs an empty journal
# It has no TLS and no tokens, so every port is published on loopback only.
name: mtshare

configs:
  settings: {file: ./docker-compose.toml}

x-service: &service
  image: mtshare:0.3.0
  pull_policy: never
  configs: [{source: settings, target: /etc/mtshare/settings.toml}]
  environment: {MTSHARE_CONFIG: /etc/mtshare/settings.toml}
  restart: unless-stopped
  init: true
  cap_drop: [ALL]
  security_opt: ["no-new-privileges:true"]
  healthcheck:
    test: [CMD, python, -c, "import urllib.request; urllib.request.urlopen('http://127.0.0.1:9100/readyz')"]
    interval: 5s
    start_period: 3m

services:
  kafka:
    image: apache/kafka:4.1.1
    restart: unless-stopped
    ports: ["127.0.0.1:9092:9092"]
    environment:
      KAFKA_NODE_ID: "1"
      KAFKA_PROCESS_ROLES: broker,controller
      KAFKA_CONTROLLER_QUORUM_VOTERS: 1@kafka:9093
      KAFKA_CONTROLLER_LISTENER_NAMES: CONTROLLER
      KAFKA_INTER_BROKER_LISTENER_NAME: INSIDE
      KAFKA_LISTENERS: INSIDE://:19092,HOST://:9092,CONTROLLER://:9093
      KAFKA_ADVERTISED_LISTENERS: INSIDE://kafka:19092,HOST://127.0.0.1:9092
      KAFKA_LISTENER_SECURITY_PROTOCOL_MAP: INSIDE:PLAINTEXT,HOST:PLAINTEXT,CONTROLLER:PLAINTEXT
      KAFKA_AUTO_CREATE_TOPICS_ENABLE: "false"
      KAFKA_OFFSETS_TOPIC_REPLICATION_FACTOR: "1"
      KAFKA_OFFSETS_TOPIC_NUM_PARTITIONS: "1"
      KAFKA_GROUP_INITIAL_REBALANCE_DELAY_MS: "0"

  postgres:
    image: postgres:17
    restart: unless-stopped
    environment: {POSTGRES_USER: mtshare, POSTGRES_HOST_AUTH_METHOD: trust}

  partitioning:
    <<: *service
    build: .
    pull_policy: build
    command: [serve, partitioning, --port=7401, --city=demo-city]

  indexing:
    <<: *service
    command: [serve, indexing, --port=7402]
    deploy:
      replicas: 2  # One stands by.

  routing:
    <<: *service
    command: [serve, routing, --port=7403]
    deploy:
      replicas: 2

  matching:
    <<: *service
    command: [serve, matching, --port=7400, --http-port=7480]
    ports: ["127.0.0.1:7400:7400", "127.0.0.1:7480:7480"]

  archive:
    <<: *service
    command: [serve, archive, --port=7404]

  console:
    <<: *service
    command: [serve, console, --port=8080]
    ports: ["127.0.0.1:8080:8080"]

  fleet:
    <<: *service
    command: [replay, demo-city, --trips=demo-trips.csv, --out=run]
    restart: "no"
    healthcheck:
      disable: true
    depends_on:
      indexing: {condition: service_healthy}
      routing: {condition: service_healthy}
      matching: {condition: service_healthy}

  prometheus:
    image: prom/prometheus:v3.5.0
    restart: unless-stopped
    ports: ["127.0.0.1:9090:9090"]
    volumes:
      - ./monitoring/prometheus.yml:/etc/prometheus/prometheus.yml:ro
      - ./monitoring/alerts.yml:/etc/prometheus/alerts.yml:ro

  grafana:
    image: grafana/grafana:12.1.0
    restart: unless-stopped
    ports: ["127.0.0.1:3000:3000"]
    environment:
      GF_AUTH_ANONYMOUS_ENABLED: "true"
      GF_AUTH_DISABLE_LOGIN_FORM: "true"
      GF_SECURITY_DISABLE_INITIAL_ADMIN_CREATION: "true"
      GF_ANALYTICS_REPORTING_ENABLED: "false"
      GF_DASHBOARDS_DEFAULT_HOME_DASHBOARD_PATH: /etc/grafana/dashboards/mtshare.json
    volumes:
      - ./monitoring/grafana/provisioning:/etc/grafana/provisioning:ro
      - ./monitoring/grafana/dashboards:/etc/grafana/dashboards:ro
