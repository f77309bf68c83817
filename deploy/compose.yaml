# Gateway, Mosquitto, PostgreSQL, Prometheus and Grafana. Secrets come from .env; see env.example.
name: fpbp

services:
  gateway:
    build: {context: .., dockerfile: deploy/Dockerfile}
    restart: unless-stopped
    environment:
      FPBP_NAME: gateway
      FPBP_BROKER: mqtt://mosquitto:1883
      FPBP_USERNAME: gateway
      FPBP_PASSWORD: ${MQTT_PASSWORD:?set it in .env}
      FPBP_DB: postgresql://fpbp@postgres/fpbp
      PGPASSWORD: ${POSTGRES_PASSWORD:?set it in .env}
      FPBP_TOKEN: ${FPBP_TOKEN:?set it in .env}
      FPBP_SETUP_TOKEN: ${FPBP_SETUP_TOKEN:-}
      FPBP_WORKERS: ${FPBP_WORKERS:-0}
      FPBP_HISTORY_DAYS: ${FPBP_HISTORY_DAYS:-0}
    ports: ["127.0.0.1:8080:8080"]
    volumes: ["gateway:/var/lib/fpbp"]
    depends_on:
      mosquitto: {condition: service_started}
      postgres: {condition: service_healthy}
    stop_grace_period: 30s
    ulimits: {nofile: 65536}
    read_only: true
    tmpfs: [/tmp]
    cap_drop: [ALL]
    security_opt: ["no-new-privileges:true"]

  mosquitto:
    image: eclipse-mosquitto:2
    restart: unless-stopped
    environment:
      MQTT_PASSWORD: ${MQTT_PASSWORD:?set it in .env}
    # Sets the gateway's password, and keeps the logins that were added since.
    command:
      - sh
      - -ec
      - |
        umask 077
        touch /mosquitto/data/passwords
        mosquitto_passwd -b /mosquitto/data/passwords gateway "$$MQTT_PASSWORD"
        chown mosquitto:mosquitto /mosquitto/data/passwords
        exec mosquitto -c /mosquitto/config/mosquitto.conf
    ports: ["${MQTT_BIND:-127.0.0.1}:1883:1883", "${MQTT_BIND:-127.0.0.1}:8883:8883"]
    volumes: ["./mosquitto:/mosquitto/config:ro", "mosquitto:/mosquitto/data"]
    ulimits: {nofile: 65536}

  postgres:
    image: postgres:15
    restart: unless-stopped
    environment:
      POSTGRES_USER: fpbp
      POSTGRES_PASSWORD: ${POSTGRES_PASSWORD:?set it in .env}
    volumes: ["postgres:/var/lib/postgresql/data"]
    healthcheck:
      test: [CMD, pg_isready, --host, 127.0.0.1, --username, fpbp]
      interval: 5s
      retries: 12

  prometheus:
    image: prom/prometheus:v2.53.0
    restart: unless-stopped
    ports: ["127.0.0.1:9090:9090"]
    volumes: ["./prometheus:/etc/prometheus:ro", "prometheus:/prometheus"]

  grafana:
    image: grafana/grafana:11.1.0
    restart: unless-stopped
    environment:
      GF_SECURITY_ADMIN_PASSWORD: ${GRAFANA_PASSWORD:?set it in .env}
      GF_DASHBOARDS_DEFAULT_HOME_DASHBOARD_PATH: /etc/grafana/dashboards/fpbp.json
    ports: ["127.0.0.1:3000:3000"]
    volumes:
      - ./grafana/datasource.yml:/etc/grafana/provisioning/datasources/fpbp.yml:ro
      - ./grafana/provider.yml:/etc/grafana/provisioning/dashboards/fpbp.yml:ro
      - ./grafana/dashboard.json:/etc/grafana/dashboards/fpbp.json:ro
      - grafana:/var/lib/grafana

volumes:
  gateway:
  mosquitto:
  postgres:
  prometheus:
  grafana:
