# A head, a worker and a pool of simulators on one machine. docs/cluster.md has the commands.
name: wind-rllib

x-node: &node
  build: {context: .., dockerfile: docker/Dockerfile, target: trainer}
  image: wind-rllib:0.1.0
  init: true
  shm_size: 2gb
  environment:
    RAY_AUTH_MODE: token
    RAY_AUTH_TOKEN: ${RAY_AUTH_TOKEN:?Set RAY_AUTH_TOKEN to a long random text}
  volumes: [runs:/runs]
  secrets: [pool-keys]

services:
  head:
    <<: *node
    command: ray start --head --block --port=6379 --dashboard-host=0.0.0.0 --disable-usage-stats
    ports: ["127.0.0.1:8265:8265"]
    healthcheck:
      test: [CMD, ray, status]
      interval: 10s
      retries: 12
  worker:
    <<: *node
    command: ray start --block --address=head:6379
    depends_on:
      head: {condition: service_healthy}
  broker:
    <<: *node
    command: wind-rllib broker --bind tcp://0.0.0.0:5570 --keys /run/secrets/pool-keys
    restart: unless-stopped
  simulators:
    <<: *node
    build: {context: .., dockerfile: docker/Dockerfile, target: simulator}
    image: wind-rllib-simulator:0.1.0
    command: >-
      wind-rllib serve pitch-steady --workers 4 --broker tcp://broker:5570
      --host 0.0.0.0 --advertise simulators --keys /run/secrets/pool-keys
    volumes: ["${QBLADE:-qblade}:/opt/qblade"]
    depends_on: [broker]

secrets:
  pool-keys: {file: ./pool-keys.json}

volumes:
  runs:
  qblade:
