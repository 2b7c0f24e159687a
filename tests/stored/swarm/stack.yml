# Written by `a2c-ucb deploy`.
version: '3.8'
services:
  coordinator:
    command: [coordinator, /bundle, --out, /results, --verify]
    user: 10001:10001
    init: true
    cap_drop: [ALL]
    image: a2c-ucb
    secrets:
    - {source: coordinator-bundle, target: /bundle/bundle.json, uid: '10001', gid: '10001', mode: 256}
    - {source: coordinator-scenario, target: /bundle/scenario.json, uid: '10001', gid: '10001', mode: 256}
    - {source: coordinator-secret, target: /bundle/secret.key, uid: '10001', gid: '10001', mode: 256}
    volumes: ['coordinator:/results']
    deploy:
      endpoint_mode: dnsrr
      restart_policy: {condition: on-failure, delay: 1s, max_attempts: 10}
      placement:
        constraints: [node.hostname == 127.0.0.1]
  environment:
    command: [environment, /bundle, --state, /state]
    user: 10001:10001
    init: true
    cap_drop: [ALL]
    image: a2c-ucb
    secrets:
    - {source: environment-bundle, target: /bundle/bundle.json, uid: '10001', gid: '10001', mode: 256}
    - {source: environment-environment, target: /bundle/environment.json, uid: '10001', gid: '10001',
      mode: 256}
    - {source: environment-reward_function, target: /bundle/reward_function.py, uid: '10001', gid: '10001',
      mode: 256}
    - {source: environment-secret, target: /bundle/secret.key, uid: '10001', gid: '10001', mode: 256}
    volumes: ['environment:/state']
    deploy:
      endpoint_mode: dnsrr
      restart_policy: {condition: on-failure, delay: 1s, max_attempts: 10}
      placement:
        constraints: [node.hostname == localhost]
  agent-north:
    command: [agent, /bundle, --state, /state]
    user: 10001:10001
    init: true
    cap_drop: [ALL]
    image: a2c-ucb
    secrets:
    - {source: agent-north-agent, target: /bundle/agent.json, uid: '10001', gid: '10001', mode: 256}
    - {source: agent-north-bundle, target: /bundle/bundle.json, uid: '10001', gid: '10001', mode: 256}
    - {source: agent-north-secret, target: /bundle/secret.key, uid: '10001', gid: '10001', mode: 256}
    volumes: ['agent-north:/state']
    deploy:
      endpoint_mode: dnsrr
      restart_policy: {condition: on-failure, delay: 1s, max_attempts: 10}
      placement:
        constraints: [node.hostname == 127.0.0.1]
  agent-roof:
    command: [agent, /bundle, --state, /state]
    user: 10001:10001
    init: true
    cap_drop: [ALL]
    image: a2c-ucb
    secrets:
    - {source: agent-roof-agent, target: /bundle/agent.json, uid: '10001', gid: '10001', mode: 256}
    - {source: agent-roof-bundle, target: /bundle/bundle.json, uid: '10001', gid: '10001', mode: 256}
    - {source: agent-roof-secret, target: /bundle/secret.key, uid: '10001', gid: '10001', mode: 256}
    volumes: ['agent-roof:/state']
    deploy:
      endpoint_mode: dnsrr
      restart_policy: {condition: on-failure, delay: 1s, max_attempts: 10}
      placement:
        constraints: [node.hostname == localhost]
  agent-south:
    command: [agent, /bundle, --state, /state]
    user: 10001:10001
    init: true
    cap_drop: [ALL]
    image: a2c-ucb
    secrets:
    - {source: agent-south-agent, target: /bundle/agent.json, uid: '10001', gid: '10001', mode: 256}
    - {source: agent-south-bundle, target: /bundle/bundle.json, uid: '10001', gid: '10001', mode: 256}
    - {source: agent-south-secret, target: /bundle/secret.key, uid: '10001', gid: '10001', mode: 256}
    volumes: ['agent-south:/state']
    deploy:
      endpoint_mode: dnsrr
      restart_policy: {condition: on-failure, delay: 1s, max_attempts: 10}
      placement:
        constraints: [node.hostname == south]
volumes:
  coordinator: {}
  environment: {}
  agent-north: {}
  agent-roof: {}
  agent-south: {}
secrets:
  coordinator-bundle: {file: ./coordinator/bundle.json, name: becfe6c608606c72-0}
  coordinator-scenario: {file: ./coordinator/scenario.json, name: becfe6c608606c72-1}
  coordinator-secret: {file: ./coordinator/secret.key, name: becfe6c608606c72-2}
  environment-bundle: {file: ./environment/bundle.json, name: becfe6c608606c72-3}
  environment-environment: {file: ./environment/environment.json, name: becfe6c608606c72-4}
  environment-reward_function: {file: ./environment/reward_function.py, name: becfe6c608606c72-5}
  environment-secret: {file: ./environment/secret.key, name: becfe6c608606c72-6}
  agent-north-agent: {file: ./agent-north/agent.json, name: becfe6c608606c72-7}
  agent-north-bundle: {file: ./agent-north/bundle.json, name: becfe6c608606c72-8}
  agent-north-secret: {file: ./agent-north/secret.key, name: becfe6c608606c72-9}
  agent-roof-agent: {file: ./agent-roof/agent.json, name: becfe6c608606c72-10}
  agent-roof-bundle: {file: ./agent-roof/bundle.json, name: becfe6c608606c72-11}
  agent-roof-secret: {file: ./agent-roof/secret.key, name: becfe6c608606c72-12}
  agent-south-agent: {file: ./agent-south/agent.json, name: becfe6c608606c72-13}
  agent-south-bundle: {file: ./agent-south/bundle.json, name: becfe6c608606c72-14}
  agent-south-secret: {file: ./agent-south/secret.key, name: becfe6c608606c72-15}
