# Written by `a2c-ucb deploy`.
services:
  setup:
    image: a2c-ucb
    command: [compose-setup, /project/scenario.json, --timeout, '600']
    user: 0:0
    network_mode: none
    volumes: ['.:/project:ro', './results:/results', 'coordinator:/bundles/coordinator', 'environment:/bundles/environment',
      'agent-north:/bundles/agent-north', 'agent-roof:/bundles/agent-roof', 'agent-south:/bundles/agent-south']
  coordinator:
    image: a2c-ucb
    command: [coordinator, /bundle, --out, /results, --verify]
    user: 10001:10001
    init: true
    cap_drop: [ALL]
    restart: on-failure:10
    depends_on: &id001
      setup: {condition: service_completed_successfully}
    volumes: ['coordinator:/bundle', './results:/results']
  environment:
    image: a2c-ucb
    command: [environment, /bundle]
    user: 10001:10001
    init: true
    cap_drop: [ALL]
    restart: on-failure:10
    depends_on: *id001
    volumes: ['environment:/bundle']
  agent-north:
    image: a2c-ucb
    command: [agent, /bundle]
    user: 10001:10001
    init: true
    cap_drop: [ALL]
    restart: on-failure:10
    depends_on: *id001
    volumes: ['agent-north:/bundle']
  agent-roof:
    image: a2c-ucb
    command: [agent, /bundle]
    user: 10001:10001
    init: true
    cap_drop: [ALL]
    restart: on-failure:10
    depends_on: *id001
    volumes: ['agent-roof:/bundle']
  agent-south:
    image: a2c-ucb
    command: [agent, /bundle]
    user: 10001:10001
    init: true
    cap_drop: [ALL]
    restart: on-failure:10
    depends_on: *id001
    volumes: ['agent-south:/bundle']
volumes:
  coordinator: {}
  environment: {}
  agent-north: {}
  agent-roof: {}
  agent-south: {}
networks:
  default: {internal: false}
