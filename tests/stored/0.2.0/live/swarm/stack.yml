# Written by `a2c-ucb deploy`.
version: '3.8'
services:
  agent-a:
    command: [agent, /bundle, --state, /state, --serve, --http, '*:8400']
    user: 10001:10001
    init: true
    cap_drop: [ALL]
    image: example/a2c-ucb:0.2.0
    secrets:
    - {source: agent-a-secret, target: /bundle/secret.key, uid: '10001', gid: '10001', mode: 256}
    - {source: agent-a-agent, target: /bundle/agent.json, uid: '10001', gid: '10001', mode: 256}
    - {source: agent-a-bundle, target: /bundle/bundle.json, uid: '10001', gid: '10001', mode: 256}
    - {source: agent-a-http, target: /bundle/http.token, uid: '10001', gid: '10001', mode: 256}
    volumes: ['agent-a:/state']
    deploy:
      endpoint_mode: dnsrr
      restart_policy: {condition: any, delay: 1s}
      placement:
        constraints: [node.hostname == north.example]
  agent-b:
    command: [agent, /bundle, --state, /state, --serve, --http, '*:8400']
    user: 10001:10001
    init: true
    cap_drop: [ALL]
    image: example/a2c-ucb:0.2.0
    secrets:
    - {source: agent-b-secret, target: /bundle/secret.key, uid: '10001', gid: '10001', mode: 256}
    - {source: agent-b-agent, target: /bundle/agent.json, uid: '10001', gid: '10001', mode: 256}
    - {source: agent-b-bundle, target: /bundle/bundle.json, uid: '10001', gid: '10001', mode: 256}
    - {source: agent-b-http, target: /bundle/http.token, uid: '10001', gid: '10001', mode: 256}
    volumes: ['agent-b:/state']
    deploy:
      endpoint_mode: dnsrr
      restart_policy: {condition: any, delay: 1s}
      placement:
        constraints: [node.hostname == south.example]
volumes:
  agent-a: {}
  agent-b: {}
secrets:
  agent-a-secret: {file: ./agent-a/secret.key, name: bf8716353efb1269-7ced917070fa6322}
  agent-a-agent: {file: ./agent-a/agent.json, name: bf8716353efb1269-1f5f71ef0510b8f4}
  agent-a-bundle: {file: ./agent-a/bundle.json, name: bf8716353efb1269-06109000a2661c6d}
  agent-a-http: {file: ./agent-a/http.token, name: bf8716353efb1269-016d8cd16745406a}
  agent-b-secret: {file: ./agent-b/secret.key, name: bf8716353efb1269-93047fcbf572a078}
  agent-b-agent: {file: ./agent-b/agent.json, name: bf8716353efb1269-90cf04368a5fc11c}
  agent-b-bundle: {file: ./agent-b/bundle.json, name: bf8716353efb1269-d86d417a326778c1}
  agent-b-http: {file: ./agent-b/http.token, name: bf8716353efb1269-ddf02e131742b809}
networks:
  default: {attachable: true}
