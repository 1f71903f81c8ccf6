# taktd with its own Mosquitto. Choose two passwords, then:
#   TAKTD_PASSWORD=… PLANNER_PASSWORD=… docker compose -f deploy/compose.yaml up --build
# Both ports are published on loopback only; add TLS before you open the broker to the plant.
name: taktd

services:
  broker:
    image: eclipse-mosquitto:2
    restart: unless-stopped
    environment:
      TAKTD_PASSWORD: ${TAKTD_PASSWORD:?choose a password for the daemon}
      PLANNER_PASSWORD: ${PLANNER_PASSWORD:?choose a password for the order system}
    command:
      - sh
      - -ec
      - |
        cd /mosquitto/config
        cp /deploy/mosquitto.conf /deploy/acl .
        touch passwords
        mosquitto_passwd -b passwords taktd "$$TAKTD_PASSWORD"
        mosquitto_passwd -b passwords planner "$$PLANNER_PASSWORD"
        chown mosquitto:mosquitto passwords acl
        chmod 600 passwords acl
        exec mosquitto -c mosquitto.conf
    volumes:
      - .:/deploy:ro
      - broker-config:/mosquitto/config
      - broker-data:/mosquitto/data
    ports:
      - 127.0.0.1:1883:1883

  taktd:
    build:
      context: ..
      dockerfile: deploy/Dockerfile
    restart: unless-stopped
    depends_on: [broker]
    read_only: true
    tmpfs: [/tmp]
    cap_drop: [ALL]
    security_opt: ["no-new-privileges:true"]
    environment:
      TAKTD_BROKER__URL: mqtt://broker:1883
      TAKTD_BROKER__USERNAME: taktd
      TAKTD_BROKER__PASSWORD: ${TAKTD_PASSWORD}
      # To take requests over HTTP as well (docs/http.md):
      # TAKTD_HTTP__WRITE_TOKEN: ${WRITE_TOKEN}
    volumes:
      - ../config/minimal.toml:/etc/taktd/taktd.toml:ro
      - store:/var/lib/taktd
    ports:
      - 127.0.0.1:8080:8080

volumes:
  broker-config:
  broker-data:
  store:
