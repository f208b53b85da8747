# Run ./make-secrets.sh first. Nothing here uses TLS, so every port is published on loopback only.
name: pointsman

services:
  pointsman:
    build:
      context: ..
      dockerfile: deploy/Dockerfile
    environment:
      # For a railway of your own, mount its folder and name it here.
      POINTSMAN_RAILWAY: model-line
      POINTSMAN_MQTT: mqtt://mosquitto:1883
      POINTSMAN_MQTT_USER: pointsman
      POINTSMAN_MQTT_PASSWORD_FILE: /run/secrets/pointsman-password
      POINTSMAN_CLIENT_ID: pointsman-main-1
      POINTSMAN_TOKENS_FILE: /run/secrets/tokens
      POINTSMAN_RETENTION_DAYS: "90"
    secrets: [pointsman-password, tokens]
    volumes: ["journal:/var/lib/pointsman"]
    ports: ["127.0.0.1:8080:8080", "127.0.0.1:50051:50051"]
    depends_on: [mosquitto]
    read_only: true
    tmpfs: [/tmp]
    cap_drop: [ALL]
    security_opt: ["no-new-privileges:true"]
    restart: unless-stopped

  mosquitto:
    image: eclipse-mosquitto:2.0
    secrets: [mosquitto-passwords]
    volumes: ["./mosquitto:/mosquitto/config:ro", "broker:/mosquitto/data"]
    ports: ["127.0.0.1:1883:1883"]
    restart: unless-stopped

  prometheus:
    image: prom/prometheus:v2.53.0
    secrets: [prometheus-token]
    volumes: ["./prometheus:/etc/prometheus:ro", "metrics:/prometheus"]
    ports: ["127.0.0.1:9090:9090"]
    restart: unless-stopped

volumes:
  broker:
  journal:
  metrics:

secrets:
  mosquitto-passwords:
    file: secrets/mosquitto-passwords
  pointsman-password:
    file: secrets/pointsman-password
  prometheus-token:
    file: secrets/prometheus-token
  tokens:
    file: secrets/tokens
