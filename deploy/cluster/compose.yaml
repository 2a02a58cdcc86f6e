# nginx, two craac replicas, Redis and a sample application. docs/how-to/run-in-containers.md walks through it.
name: craac-cluster

x-confined: &confined
  user: "65532:65532"
  read_only: true
  cap_drop: [ALL]
  security_opt: [no-new-privileges]
  restart: unless-stopped

x-nginx: &nginx
  <<: *confined
  image: ${NGINX_IMAGE:-docker.io/library/nginx:stable}
  entrypoint: [nginx, -e, stderr, -g, daemon off;]
  tmpfs: [/tmp]

# The nginx image also has the curl and openssl that the scripts need.
x-script: &script
  <<: *confined
  image: ${NGINX_IMAGE:-docker.io/library/nginx:stable}
  stop_signal: SIGKILL

x-terminal: &terminal
  <<: *script
  entrypoint: [sleep, infinity]
  environment: { CURL_CA_BUNDLE: /etc/public/cert.pem }
  volumes: [public:/etc/public:ro]
  depends_on: { login: { condition: service_healthy } }

x-craac: &craac
  <<: *confined
  image: ${CRAAC_IMAGE:-craac}
  pull_policy: never
  environment: { CRAAC_CONFIG: /etc/craac/craac.toml }
  volumes: [./craac:/etc/craac:ro, caller-keys:/etc/callers:ro, public:/etc/public:ro]
  depends_on: { login: { condition: service_healthy }, redis: { condition: service_started } }

services:
  gateway:
    <<: *nginx
    volumes:
      - ../gateways/nginx/nginx.conf:/etc/nginx/nginx.conf:ro
      - ./upstreams.conf:/etc/nginx/upstreams.conf:ro
      - gateway-keys:/etc/gateway:ro
    networks: [secured-room, corridor, servers]
    depends_on: { login: { condition: service_healthy } }

  # nginx keeps the addresses that it starts with, so those of its upstreams are fixed. A replica that came back
  # with a new MAC address would be out of reach until its neighbours forgot the old one.
  craac-1:
    <<: *craac
    build:
      context: ../..
      args: [RUST_IMAGE, RUNTIME_IMAGE]
    networks: { servers: { ipv4_address: 203.0.113.201, mac_address: "02:00:cb:00:71:c9" }, signals: {} }

  craac-2:
    <<: *craac
    networks: { servers: { ipv4_address: 203.0.113.202, mac_address: "02:00:cb:00:71:ca" }, signals: {} }

  application:
    <<: *nginx
    volumes: [./application.conf:/etc/nginx/nginx.conf:ro]
    networks: { servers: { ipv4_address: 203.0.113.210 } }

  # Whoever can write to Redis can send any signal, so only the replicas share its network.
  redis:
    <<: *confined
    image: ${REDIS_IMAGE:-docker.io/library/redis:8}
    entrypoint: [redis-server, --save, "", --protected-mode, "no"]
    networks: [signals]

  intrusion-detection:
    <<: *script
    entrypoint: [report-health, 203.0.113.201:8420, 203.0.113.202:8420]
    volumes: [./bin:/usr/local/bin:ro, ids-key:/etc/ids:ro]
    networks: [servers]
    depends_on: { login: { condition: service_healthy } }

  # Makes the keys, and then stands in for an identity provider: `docker compose exec login token gold`.
  login:
    <<: *script
    user: "0:0"
    cap_add: [CHOWN]
    entrypoint: [sh, -c, make-keys && exec sleep infinity]
    volumes:
      - ./bin:/usr/local/bin:ro
      - issuer-key:/etc/issuer
      - gateway-keys:/etc/gateway
      - caller-keys:/etc/callers
      - ids-key:/etc/ids
      - public:/etc/public
    network_mode: none
    healthcheck: { test: [CMD, test, -e, /etc/ids/done], interval: 2s, retries: 30 }

  # Two places to run curl from. The gateway tells them apart by their real addresses.
  secured-room:
    <<: *terminal
    networks: [secured-room]

  corridor:
    <<: *terminal
    networks: [corridor]

# These ranges are set aside for documentation, so they hide no real network from the host.
networks:
  secured-room: { internal: true, ipam: { config: [{ subnet: 198.51.100.0/25 }] } }
  corridor: { internal: true, ipam: { config: [{ subnet: 198.51.100.128/25 }] } }
  servers: { internal: true, ipam: { config: [{ subnet: 203.0.113.0/24 }] } }
  signals: { internal: true }

# Each holds the secrets of one party, so that none can read another's. The replicas know both callers' keys.
volumes:
  issuer-key:
  gateway-keys:
  caller-keys:
  ids-key:
  public:
