# deploy/make-secrets.sh && docker compose -f deploy/compose.yaml up --build
name: skillmix

x-service: &service
  image: skillmix:0.4.0
  read_only: true
  tmpfs: [/tmp]
  restart: unless-stopped
  stop_grace_period: 40s
  secrets: [ca.crt, tls.crt, tls.key, token]

services:
  skillmix-sim:
    <<: *service
    build: {context: .., dockerfile: deploy/Dockerfile}
    command:
      - skillmix-sim
      - --listen=0.0.0.0:50051
      - --threads=2
      - --memory-mb=2048  # as the limit below
      - --tls-cert=/run/secrets/tls.crt
      - --tls-key=/run/secrets/tls.key
      - --tls-client-ca=/run/secrets/ca.crt
    deploy:
      replicas: 2
      resources: {limits: {cpus: "2", memory: 2g}}

  skillmix-opt:
    <<: *service
    pull_policy: never  # skillmix-sim builds the image
    command:
      - skillmix-opt
      - --listen=0.0.0.0:50050
      - --tls-cert=/run/secrets/tls.crt
      - --tls-key=/run/secrets/tls.key
      - --token-file=/run/secrets/token
      - --simulators=skillmix-sim:50051
      - --simulator-ca=/run/secrets/ca.crt
      - --simulator-cert=/run/secrets/tls.crt
      - --simulator-key=/run/secrets/tls.key
    environment:
      SKILLMIX_OPT_DATABASE: postgresql://skillmix@database/skillmix
    env_file: secrets/database.env
    ports: ["127.0.0.1:50050:50050"]
    depends_on:
      database: {condition: service_healthy}
      skillmix-sim: {condition: service_started}
    deploy:
      resources: {limits: {cpus: "2", memory: 2g}}

  database:
    image: postgres:17
    restart: unless-stopped
    environment: {POSTGRES_USER: skillmix}
    env_file: secrets/database.env
    volumes: ["jobs:/var/lib/postgresql/data"]
    healthcheck:
      test: [CMD, pg_isready, --host=127.0.0.1, --username=skillmix]
      interval: 5s

volumes:
  jobs:

secrets:
  ca.crt: {file: secrets/ca.crt}
  tls.crt: {file: secrets/tls.crt}
  tls.key: {file: secrets/tls.key}
  token: {file: secrets/token}
