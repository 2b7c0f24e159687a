# Devices and servers that can be scaled under traffic. docs/how-to/fleets.md says how to run it.
x-image: &image
  image: ${A2C_UCB_IMAGE:-a2c-ucb}
  init: true

x-program: &program
  <<: *image
  entrypoint: [python, /example/demo.py]
  volumes: ["./demo.py:/example/demo.py:ro,z"]

services:
  servers:
    <<: *program
    command: [serve]

  devices:
    <<: *image
    command:
      - proxy
      - --server=dns+http://servers:8000
      - --listen=0.0.0.0:8080
      - --http=127.0.0.1:8400
      - --secret=/run/secrets/fleet
      - --gossip=0.0.0.0:7400
      - --join=devices:7400
    secrets: [fleet]
    depends_on: [servers]
    stop_grace_period: 25s

  # It stands for the programs on the devices, each of which would call its own proxy.
  traffic:
    <<: *program
    command: [call]
    depends_on: [devices]

secrets:
  fleet:
    file: ./fleet.secret
