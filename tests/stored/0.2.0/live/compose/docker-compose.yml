# Written by `a2c-ucb deploy`.
services:
  agent-a:
    image: example/a2c-ucb:0.2.0
    command: [agent, /bundle, --serve, --http, '*:8400']
    user: ${A2C_UCB_USER:-10001:10001}
    init: true
    cap_drop: [ALL]
    restart: unless-stopped
    labels: {a2c-ucb.deployment: 9f793147d839190a}
    ports: ['127.0.0.1:8400:8400']
    volumes: ['./agent-a:/bundle:ro,z', './agent-a/state:/bundle/state:z']
  agent-b:
    image: example/a2c-ucb:0.2.0
    command: [agent, /bundle, --serve, --http, '*:8400']
    user: ${A2C_UCB_USER:-10001:10001}
    init: true
    cap_drop: [ALL]
    restart: unless-stopped
    labels: {a2c-ucb.deployment: 9f793147d839190a}
    ports: ['127.0.0.1:8401:8400']
    volumes: ['./agent-b:/bundle:ro,z', './agent-b/state:/bundle/state:z']
