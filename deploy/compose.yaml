# The whole stack on one machine, with every port on loopback. docs/operating/deploying.md says how to start it.

x-volsettle: &volsettle
  image: volsettle
  pull_policy: never
  restart: unless-stopped
  read_only: true
  tmpfs: [/tmp]
  cap_drop: [ALL]
  security_opt: ["no-new-privileges:true"]
  environment:
    VOLSETTLE_KAFKA_BOOTSTRAP: kafka:19092
  volumes:
    - ./config:/etc/volsettle:ro
  depends_on:
    kafka:
      condition: service_healthy

services:
  kafka:
    image: apache/kafka:4.3.2
    restart: unless-stopped
    ports: ["127.0.0.1:9092:9092"]
    environment:
      KAFKA_NODE_ID: 1
      KAFKA_PROCESS_ROLES: broker,controller
      KAFKA_LISTENERS: INSIDE://:19092,HOST://:9092,CONTROLLER://:19093
      KAFKA_ADVERTISED_LISTENERS: INSIDE://kafka:19092,HOST://127.0.0.1:9092
      KAFKA_LISTENER_SECURITY_PROTOCOL_MAP: INSIDE:PLAINTEXT,HOST:PLAINTEXT,CONTROLLER:PLAINTEXT
      KAFKA_INTER_BROKER_LISTENER_NAME: INSIDE
      KAFKA_CONTROLLER_LISTENER_NAMES: CONTROLLER
      KAFKA_CONTROLLER_QUORUM_VOTERS: 1@kafka:19093
      KAFKA_LOG_DIRS: /var/lib/kafka/data
      KAFKA_AUTO_CREATE_TOPICS_ENABLE: "false"
      KAFKA_OFFSETS_TOPIC_REPLICATION_FACTOR: 1
      KAFKA_TRANSACTION_STATE_LOG_REPLICATION_FACTOR: 1
      KAFKA_TRANSACTION_STATE_LOG_MIN_ISR: 1
    volumes:
      - kafka:/var/lib/kafka/data
    healthcheck:
      test: [CMD, bash, -c, "</dev/tcp/kafka/19092"]
      interval: 3s
      retries: 40

  worker:
    <<: *volsettle
    build:
      context: ..
      dockerfile: deploy/Dockerfile
    command: >-
      run --config /etc/volsettle/volsettle.toml --log-format json
      --http-host 0.0.0.0 --http-port 9400 --http-token-file /run/secrets/http-token
    secrets: [http-token]
    deploy:
      replicas: 2
    healthcheck:
      test: [CMD, python, -c, "import urllib.request as u; u.urlopen('http://127.0.0.1:9400/readyz')"]
      interval: 10s
      start_period: 30s

  dashboard:
    <<: *volsettle
    command: >-
      dashboard --config /etc/volsettle/volsettle.toml --log-format json
      --clock wall --database postgresql://volsettle@postgres/volsettle
      --http-host 0.0.0.0 --http-port 8584 --http-token-file /run/secrets/http-token
    secrets: [http-token]
    ports: ["127.0.0.1:8584:8584"]

  mosquitto:
    image: eclipse-mosquitto:2.0
    restart: unless-stopped
    ports: ["127.0.0.1:1883:1883"]
    volumes:
      - ./mosquitto.conf:/mosquitto/config/mosquitto.conf:ro
      - mosquitto:/mosquitto/data

  bridge:
    <<: *volsettle
    command: bridge --config /etc/volsettle/volsettle.toml --log-format json --mqtt mqtt://mosquitto:1883

  postgres:
    image: postgres:17
    restart: unless-stopped
    # It asks for no password, so it has no port: only the other services reach it.
    environment:
      POSTGRES_USER: volsettle
      POSTGRES_HOST_AUTH_METHOD: trust
    volumes:
      - postgres:/var/lib/postgresql/data

  history:
    <<: *volsettle
    command: >-
      bridge --config /etc/volsettle/volsettle.toml --log-format json
      --direction history --database postgresql://volsettle@postgres/volsettle
      --http-host 0.0.0.0 --http-port 9400 --http-token-file /run/secrets/http-token
    secrets: [http-token]

  prometheus:
    image: prom/prometheus:v3.5.0
    restart: unless-stopped
    ports: ["127.0.0.1:9090:9090"]
    secrets: [http-token]
    volumes:
      - ./prometheus:/etc/prometheus:ro
      - prometheus:/prometheus

  grafana:
    image: grafana/grafana:12.1.0
    restart: unless-stopped
    ports: ["127.0.0.1:3000:3000"]
    # Anyone on this machine may look, and nobody can sign in.
    environment:
      GF_AUTH_ANONYMOUS_ENABLED: "true"
      GF_AUTH_DISABLE_LOGIN_FORM: "true"
      GF_AUTH_BASIC_ENABLED: "false"
      GF_SECURITY_DISABLE_INITIAL_ADMIN_CREATION: "true"
      GF_DASHBOARDS_DEFAULT_HOME_DASHBOARD_PATH: /etc/grafana/dashboards/volsettle.json
    volumes:
      - ./grafana/datasource.yml:/etc/grafana/provisioning/datasources/volsettle.yml:ro
      - ./grafana/provider.yml:/etc/grafana/provisioning/dashboards/volsettle.yml:ro
      - ./grafana/volsettle.json:/etc/grafana/dashboards/volsettle.json:ro

secrets:
  http-token:
    file: ./http-token

volumes:
  kafka:
  mosquitto:
  postgres:
  prometheus:
