# Written by `a2c-ucb deploy`.
services:
  setup:
    image: ${A2C_UCB_IMAGE:-a2c-ucb:compose}
    pull_policy: build
    build:
      context: .
      args: {BASE: '${A2C_UCB_BASE:-python:3.11-slim}'}
    command: [compose-setup, paper-6, --timeout, '120']
    user: 0:0
    network_mode: none
    security_opt: [label=disable]
    volumes: ['.:/project:ro', './results:/results:z', 'coordinator:/bundles/coordinator', 'environment:/bundles/environment',
      'agent-1:/bundles/agent-1', 'agent-2:/bundles/agent-2', 'agent-3:/bundles/agent-3', 'agent-4:/bundles/agent-4',
      'agent-5:/bundles/agent-5', 'agent-6:/bundles/agent-6']
  coordinator:
    image: ${A2C_UCB_IMAGE:-a2c-ucb:compose}
    pull_policy: never
    command: [coordinator, /bundle, --out, /results, --verify]
    user: 10001:10001
    init: true
    cap_drop: [ALL]
    restart: on-failure:10
    depends_on: &id001
      setup: {condition: service_completed_successfully}
    volumes: ['coordinator:/bundle', './results:/results:z']
  environment:
    image: ${A2C_UCB_IMAGE:-a2c-ucb:compose}
    pull_policy: never
    command: [environment, /bundle]
    user: 10001:10001
    init: true
    cap_drop: [ALL]
    restart: on-failure:10
    depends_on: *id001
    volumes: ['environment:/bundle']
  agent-1:
    image: ${A2C_UCB_IMAGE:-a2c-ucb:compose}
    pull_policy: never
    command: [agent, /bundle]
    user: 10001:10001
    init: true
    cap_drop: [ALL]
    restart: on-failure:10
    depends_on: *id001
    volumes: ['agent-1:/bundle']
  agent-2:
    image: ${A2C_UCB_IMAGE:-a2c-ucb:compose}
    pull_policy: never
    command: [agent, /bundle]
    user: 10001:10001
    init: true
    cap_drop: [ALL]
    restart: on-failure:10
    depends_on: *id001
    volumes: ['agent-2:/bundle']
  agent-3:
    image: ${A2C_UCB_IMAGE:-a2c-ucb:compose}
    pull_policy: never
    command: [agent, /bundle]
    user: 10001:10001
    init: true
    cap_drop: [ALL]
    restart: on-failure:10
    depends_on: *id001
    volumes: ['agent-3:/bundle']
  agent-4:
    image: ${A2C_UCB_IMAGE:-a2c-ucb:compose}
    pull_policy: never
    command: [agent, /bundle]
    user: 10001:10001
    init: true
    cap_drop: [ALL]
    restart: on-failure:10
    depends_on: *id001
    volumes: ['agent-4:/bundle']
  agent-5:
    image: ${A2C_UCB_IMAGE:-a2c-ucb:compose}
    pull_policy: never
    command: [agent, /bundle]
    user: 10001:10001
    init: true
    cap_drop: [ALL]
    restart: on-failure:10
    depends_on: *id001
    volumes: ['agent-5:/bundle']
  agent-6:
    image: ${A2C_UCB_IMAGE:-a2c-ucb:compose}
    pull_policy: never
    command: [agent, /bundle]
    user: 10001:10001
    init: true
    cap_drop: [ALL]
    restart: on-failure:10
    depends_on: *id001
    volumes: ['agent-6:/bundle']
volumes:
  coordinator: {}
  environment: {}
  agent-1: {}
  agent-2: {}
  agent-3: {}
  agent-4: {}
  agent-5: {}
  agent-6: {}
networks:
  default: {internal: true}
