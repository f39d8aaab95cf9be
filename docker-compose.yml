# Written by `proxmesh deploy compose`. Run it with `./compose.sh run --build`.
x-process: &process
  image: ${PROXMESH_IMAGE:-localhost/proxmesh:0.1.0}
  pull_policy: never
  user: "65532:65532"
  read_only: true
  cap_drop: [ALL]
  security_opt: ["no-new-privileges:true"]
  restart: "on-failure:5"
  environment:
    PROXMESH_RUN: "f0df04da53be3464"
    PROXMESH_LISTEN: "0.0.0.0:7400"
    PROXMESH_COORDINATOR: "coordinator:7400"
    PROXMESH_STARTUP_TIMEOUT: "67"
    PROXMESH_OUT: /out/run-b889ca53e87ff0a2
    PROXMESH_RESUME: "true"
    RUST_LOG: ${RUST_LOG:-info}

services:
  # Makes the keys for mutual TLS, unless they are there.
  keys:
    <<: *process
    restart: "no"
    network_mode: none
    command: [keys, issue, /bundle/plan.toml, --out=/keys, --numbered, --renew, --days=3650]
    volumes:
      - ./deploy/bundles/coordinator:/bundle:ro,z
      - keys-coordinator:/keys/0
      - keys-agent-0:/keys/1
      - keys-agent-1:/keys/2
      - keys-agent-2:/keys/3
      - keys-agent-3:/keys/4
      - keys-agent-4:/keys/5
      - keys-agent-5:/keys/6
    # Builds the image that all services share.
    build:
      context: "."
      dockerfile: deploy/Dockerfile
      target: ${PROXMESH_STAGE:-source}
      args: [PROXMESH_BUILDER]

  coordinator:
    <<: *process
    command: [coordinator, /bundle/plan.toml, "--set=run.startup_timeout=67", --exit-zero, --keys=/keys/0]
    volumes:
      - ./deploy/bundles/coordinator:/bundle:ro,z
      - keys-coordinator:/keys/0:ro
      - coordinator:/out
    depends_on:
      keys: { condition: service_completed_successfully }

  agent-0:
    <<: *process
    command: [agent, --stay, /bundle/problem.toml, "--name=0", --exit-zero, --keys=/keys/1]
    volumes:
      - ./deploy/bundles/agent-0:/bundle:ro,z
      - keys-agent-0:/keys/1:ro
      - agent-0:/out
    depends_on: [coordinator]

  agent-1:
    <<: *process
    command: [agent, --stay, /bundle/problem.toml, "--name=1", --exit-zero, --keys=/keys/2]
    volumes:
      - ./deploy/bundles/agent-1:/bundle:ro,z
      - keys-agent-1:/keys/2:ro
      - agent-1:/out
    depends_on: [coordinator]

  agent-2:
    <<: *process
    command: [agent, --stay, /bundle/problem.toml, "--name=2", --exit-zero, --keys=/keys/3]
    volumes:
      - ./deploy/bundles/agent-2:/bundle:ro,z
      - keys-agent-2:/keys/3:ro
      - agent-2:/out
    depends_on: [coordinator]

  agent-3:
    <<: *process
    command: [agent, --stay, /bundle/problem.toml, "--name=3", --exit-zero, --keys=/keys/4]
    volumes:
      - ./deploy/bundles/agent-3:/bundle:ro,z
      - keys-agent-3:/keys/4:ro
      - agent-3:/out
    depends_on: [coordinator]

  agent-4:
    <<: *process
    command: [agent, --stay, /bundle/problem.toml, "--name=4", --exit-zero, --keys=/keys/5]
    volumes:
      - ./deploy/bundles/agent-4:/bundle:ro,z
      - keys-agent-4:/keys/5:ro
      - agent-4:/out
    depends_on: [coordinator]

  agent-5:
    <<: *process
    command: [agent, --stay, /bundle/problem.toml, "--name=5", --exit-zero, --keys=/keys/6]
    volumes:
      - ./deploy/bundles/agent-5:/bundle:ro,z
      - keys-agent-5:/keys/6:ro
      - agent-5:/out
    depends_on: [coordinator]

  # Joins the results. Only compose.sh starts it.
  merge:
    <<: *process
    profiles: [merge]
    restart: "no"
    network_mode: none
    working_dir: /out
    command:
      - merge
      - /parts/coordinator/run-b889ca53e87ff0a2
      - /parts/agent-0/run-b889ca53e87ff0a2
      - /parts/agent-1/run-b889ca53e87ff0a2
      - /parts/agent-2/run-b889ca53e87ff0a2
      - /parts/agent-3/run-b889ca53e87ff0a2
      - /parts/agent-4/run-b889ca53e87ff0a2
      - /parts/agent-5/run-b889ca53e87ff0a2
    volumes:
      - /out
      - coordinator:/parts/coordinator:ro
      - agent-0:/parts/agent-0:ro
      - agent-1:/parts/agent-1:ro
      - agent-2:/parts/agent-2:ro
      - agent-3:/parts/agent-3:ro
      - agent-4:/parts/agent-4:ro
      - agent-5:/parts/agent-5:ro

networks:
  default:
    internal: true

volumes:
  coordinator:
  keys-coordinator:
  agent-0:
  keys-agent-0:
  agent-1:
  keys-agent-1:
  agent-2:
  keys-agent-2:
  agent-3:
  keys-agent-3:
  agent-4:
  keys-agent-4:
  agent-5:
  keys-agent-5:
