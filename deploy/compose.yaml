# One machine's election night. docs/deploy.md says how to start it.

x-service: &service
  restart: unless-stopped
  cap_drop: [ALL]
  security_opt: ["no-new-privileges:true"]

x-worker: &worker
  <<: *service
  build: ..
  read_only: true
  tmpfs: [/tmp]
  stop_grace_period: 30s
  environment:
    BALLOT_MONITOR_KAFKA: kafka:19092
    BALLOT_MONITOR_TOKEN: ${BALLOT_MONITOR_TOKEN:?set it to the token that writes will need}
    BALLOT_MONITOR_PUBLIC_URL: ${BALLOT_MONITOR_PUBLIC_URL:-}
    BALLOT_MONITOR_LINK_KEY: ${BALLOT_MONITOR_LINK_KEY:-}
  depends_on:
    kafka: {condition: service_healthy}

services:
  kafka:
    <<: *service
    image: apache/kafka:4.1.0
    ports: ["127.0.0.1:9092:9092"]
    volumes: ["kafka:/var/lib/kafka/data"]
    stop_grace_period: 1m
    # The image drops its own defaults once any setting is given, so all that one node needs are here.
    environment:
      CLUSTER_ID: YmFsbG90LW1vbml0b3ItMQ # Any fixed id will do; it is no secret.
      KAFKA_NODE_ID: "1"
      KAFKA_PROCESS_ROLES: broker,controller
      KAFKA_LISTENERS: HOST://:9092,WORKERS://:19092,CONTROLLER://:9093
      KAFKA_ADVERTISED_LISTENERS: HOST://127.0.0.1:9092,WORKERS://kafka:19092
      KAFKA_LISTENER_SECURITY_PROTOCOL_MAP: HOST:PLAINTEXT,WORKERS:PLAINTEXT,CONTROLLER:PLAINTEXT
      KAFKA_INTER_BROKER_LISTENER_NAME: WORKERS
      KAFKA_CONTROLLER_LISTENER_NAMES: CONTROLLER
      KAFKA_CONTROLLER_QUORUM_VOTERS: 1@localhost:9093
      KAFKA_LOG_DIRS: /var/lib/kafka/data
      KAFKA_AUTO_CREATE_TOPICS_ENABLE: "false"
      KAFKA_OFFSETS_TOPIC_REPLICATION_FACTOR: "1"
      KAFKA_TRANSACTION_STATE_LOG_REPLICATION_FACTOR: "1"
      KAFKA_TRANSACTION_STATE_LOG_MIN_ISR: "1"
    healthcheck:
      test: [CMD, /opt/kafka/bin/kafka-topics.sh, --bootstrap-server, "kafka:19092", --list]
      interval: 15s
      timeout: 15s
      start_period: 60s

  worker-1:
    <<: *worker
    ports: ["127.0.0.1:8750:8750"]

  worker-2:
    <<: *worker
    ports: ["127.0.0.1:8751:8750"]

  prometheus:
    <<: *service
    image: prom/prometheus:v3.5.0
    entrypoint: [/bin/sh, /etc/prometheus/start.sh, /bin/prometheus]
    environment:
      BALLOT_MONITOR_TOKEN: ${BALLOT_MONITOR_TOKEN:?set it to the token that writes will need}
    command:
      - --storage.tsdb.path=/prometheus
      - --web.external-url=http://127.0.0.1:9090
    ports: ["127.0.0.1:9090:9090"]
    volumes: ["./prometheus:/etc/prometheus:ro", "prometheus:/prometheus"]

  alertmanager:
    <<: *service
    image: prom/alertmanager:v0.28.1
    entrypoint: [/bin/sh, /etc/alertmanager/start.sh, /bin/alertmanager]
    command: [--storage.path=/alertmanager, "--web.external-url=http://127.0.0.1:9093"]
    environment:
      ALERT_WEBHOOK_URL: ${ALERT_WEBHOOK_URL:?set it to the address that receives the alerts}
    ports: ["127.0.0.1:9093:9093"]
    volumes: ["./alertmanager:/etc/alertmanager:ro", "alertmanager:/alertmanager"]

  grafana:
    <<: *service
    image: grafana/grafana:12.1.1
    environment:
      GF_SECURITY_ADMIN_PASSWORD: ${GRAFANA_PASSWORD:?set it to a password for the admin of Grafana}
      GF_DASHBOARDS_DEFAULT_HOME_DASHBOARD_PATH: /etc/grafana/dashboards/ballot-monitor.json
      GF_ANALYTICS_REPORTING_ENABLED: "false"
    ports: ["127.0.0.1:3000:3000"]
    volumes:
      - ./grafana/provisioning:/etc/grafana/provisioning:ro
      - ./grafana/dashboards:/etc/grafana/dashboards:ro
      - grafana:/var/lib/grafana

volumes:
  kafka:
  prometheus:
  alertmanager:
  grafana:
