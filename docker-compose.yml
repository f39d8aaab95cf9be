# Written by `proxmesh deploy compose`. Run it with `docker compose up --build`.
x-process: &process
  image: ${PROXMESH_IMAGE:-localhost/proxmesh:0.1.0}
  pull_policy: never
  user: "65532:65532"
  read_only: true
  cap_drop: [ALL]
  security_opt: ["no-new-privileges:true"]
  environment:
    PROXMESH_RUN: "f0df04da53be3464"
    PROXMESH_LISTEN: "0.0.0.0:7400"
    PROXMESH_COORDINATOR: "coordinator:7400"
    PROXMESH_STARTUP_TIMEOUT: "67"
    RUST_LOG: ${RUST_LOG:-info}

x-bundle: &bundle
  type: bind
  target: /bundle
  read_only: true
  bind: { propagation: rprivate } # The default; saying so lets the path hold a colon.

services:
  coordinator:
    <<: *process
    command: [coordinator, /bundle/plan.toml, "--set=run.startup_timeout=67"]
    volumes:
      - { <<: *bundle, source: ./deploy/bundles/coordinator }
      - coordinator:/out
    # Builds the image that all services share.
    build:
      context: "."
      dockerfile: deploy/Dockerfile
      target: ${PROXMESH_STAGE:-source}
      args: [PROXMESH_BUILDER]

  agent-0:
    <<: *process
    command: [agent, /bundle/problem.toml, "--name=0"]
    volumes:
      - { <<: *bundle, source: ./deploy/bundles/agent-0 }
      - agent-0:/out
    depends_on: [coordinator]

  agent-1:
    <<: *process
    command: [agent, /bundle/problem.toml, "--name=1"]
    volumes:
      - { <<: *bundle, source: ./deploy/bundles/agent-1 }
      - agent-1:/out
    depends_on: [coordinator]

  agent-2:
    <<: *process
    command: [agent, /bundle/problem.toml, "--name=2"]
    volumes:
      - { <<: *bundle, source: ./deploy/bundles/agent-2 }
      - agent-2:/out
    depends_on: [coordinator]

  agent-3:
    <<: *process
    command: [agent, /bundle/problem.toml, "--name=3"]
    volumes:
      - { <<: *bundle, source: ./deploy/bundles/agent-3 }
      - agent-3:/out
    depends_on: [coordinator]

  agent-4:
    <<: *process
    command: [agent, /bundle/problem.toml, "--name=4"]
    volumes:
      - { <<: *bundle, source: ./deploy/bundles/agent-4 }
      - agent-4:/out
    depends_on: [coordinator]

  agent-5:
    <<: *process
    command: [agent, /bundle/problem.toml, "--name=5"]
    volumes:
      - { <<: *bundle, source: ./deploy/bundles/agent-5 }
      - agent-5:/out
    depends_on: [coordinator]

networks:
  default:
    internal: true

volumes:
  coordinator:
  agent-0:
  agent-1:
  agent-2:
  agent-3:
  agent-4:
  agent-5:
