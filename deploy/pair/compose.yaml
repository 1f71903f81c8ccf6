# A pair on one computer, to try a takeover. In a plant, each daemon has a computer of its own.
#   export TAKTD_PASSWORD=… PLANNER_PASSWORD=… STORE_PASSWORD=…
#   docker compose -f deploy/pair/compose.yaml up --build
#   docker compose -f deploy/pair/compose.yaml kill first    # then ask /readyz on 8081 and 8082
name: taktd-pair

x-daemon: &daemon
  build:
    context: ../..
    dockerfile: deploy/Dockerfile
  restart: unless-stopped
  depends_on: [broker, database]
  read_only: true
  tmpfs: [/tmp]
  cap_drop: [ALL]
  security_opt: ["no-new-privileges:true"]
  environment:
    TAKTD_BROKER__URL: mqtt://broker:1883
    TAKTD_BROKER__USERNAME: taktd
    TAKTD_BROKER__PASSWORD: ${TAKTD_PASSWORD}
    TAKTD_STORE__URL: postgresql://taktd@database/taktd
    TAKTD_STORE__PASSWORD: ${STORE_PASSWORD}
  volumes:
    - ../../config/minimal.toml:/etc/taktd/taktd.toml:ro
  # The image asks /readyz, by which a standby would count as unhealthy.
  healthcheck:
    test: [CMD, python, -c, "import urllib.request as r; r.urlopen('http://127.0.0.1:8080/healthz')"]

services:
  broker:
    extends: {file: ../compose.yaml, service: broker}

  database:
    image: postgres:15
    restart: unless-stopped
    environment:
      POSTGRES_USER: taktd
      POSTGRES_PASSWORD: ${STORE_PASSWORD:?choose a password for the database}
    volumes:
      - database:/var/lib/postgresql/data

  first:
    <<: *daemon
    ports: ["127.0.0.1:8081:8080"]

  second:
    <<: *daemon
    ports: ["127.0.0.1:8082:8080"]

volumes:
  broker-config:
  broker-data:
  database:
