# A cluster on one machine. docs/deployment.md says how to make the files in secrets/.
name: dopplercv

x-node: &node
  image: dopplercv
  pull_policy: never
  init: true
  restart: unless-stopped
  read_only: true
  cap_drop: [ALL]
  security_opt: ["no-new-privileges:true"]
  shm_size: 1gb
  volumes: [/tmp]
  networks: [ray]
  secrets: [ray-token]
  environment:
    RAY_AUTH_TOKEN_PATH: /run/secrets/ray-token

services:
  head:
    <<: *node
    build:
      context: ..
      dockerfile: deploy/Dockerfile
    command: [node.sh, head, --num-cpus=0, --object-store-memory=200000000]
    mem_limit: 2gb
    healthcheck:
      test: [CMD, ray, health-check, --address, "head:6379"]
      interval: 15s
      timeout: 15s
      start_period: 60s

  worker:
    <<: *node
    command: [node.sh, worker, "head:6379", --num-cpus=2, --object-store-memory=500000000]
    cpus: 2
    mem_limit: 4gb
    depends_on:
      head: {condition: service_healthy}

  coordinator:
    <<: *node
    command:
      - node.sh
      - coordinator
      - head:6379
      - --listen=0.0.0.0:50051
      - --metrics=127.0.0.1:9090
      - --state=/var/lib/dopplercv
      - --token-file=/run/secrets/token
      - --tls-cert=/run/secrets/tls.crt
      - --tls-key=/run/secrets/tls.key
      - --drain-seconds=20
      - --max-upload-mb=200  # The memory limit must allow for 12 times this, and 1.5 GiB.
    stop_grace_period: 45s
    mem_limit: 4gb
    volumes: [/tmp, "state:/var/lib/dopplercv"]
    networks: [ray, clients]
    secrets: [ray-token, token, tls.crt, tls.key]
    ports: ["${DOPPLERCV_BIND:-127.0.0.1}:50051:50051"]
    depends_on:
      head: {condition: service_healthy}
    healthcheck:
      test:
        - CMD
        - python
        - -c
        - import urllib.request as r; r.urlopen("http://127.0.0.1:9090/readyz")
      interval: 15s
      timeout: 10s
      start_period: 60s

networks:
  ray: {internal: true}
  clients: {}

volumes:
  state: {}

secrets:
  ray-token: {file: secrets/ray-token}
  token: {file: secrets/token}
  tls.crt: {file: secrets/tls.crt}
  tls.key: {file: secrets/tls.key}
