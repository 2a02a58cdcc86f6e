# `docker compose up`, and open http://localhost:8400. docs/tutorial.md walks through it.
name: craac-demo

x-confined: &confined
  user: "65532:65532"
  read_only: true
  cap_drop: [ALL]
  security_opt: [no-new-privileges]
  restart: unless-stopped

# The nginx image also has the curl and openssl that the scripts need.
x-script: &script
  <<: *confined
  image: ${NGINX_IMAGE:-docker.io/library/nginx:stable}
  stop_signal: SIGKILL

x-node: &node
  <<: *confined
  image: craac-demo-services
  pull_policy: never
  stop_signal: SIGKILL
  environment: { ISSUER: "http://localhost:8401", SITE: "http://localhost:8400", CRAAC: "http://craac:8420" }

x-craac: &craac
  <<: *confined
  image: ${CRAAC_IMAGE:-craac}
  pull_policy: never
  environment: { CRAAC_CONFIG: /etc/craac/craac.toml }
  volumes: [./craac:/etc/craac:ro, caller-keys:/etc/callers:ro]
  depends_on: { provider: { condition: service_healthy }, redis: { condition: service_started } }

services:
  gateway:
    <<: *confined
    image: ${NGINX_IMAGE:-docker.io/library/nginx:stable}
    entrypoint: [nginx, -e, stderr, -g, daemon off;]
    tmpfs: [/tmp]
    ports: ["127.0.0.1:8400:8400"]
    volumes:
      - ../browsers/nginx/nginx.conf:/etc/nginx/nginx.conf:ro
      - ./nginx/listen.conf:/etc/nginx/listen.conf:ro
      - ./nginx/upstreams.conf:/etc/nginx/upstreams.conf:ro
      - gateway-keys:/etc/gateway:ro
    networks: [browsers, servers]
    depends_on: { provider: { condition: service_healthy } }

  # nginx keeps the addresses that it starts with, so those of its upstreams are fixed. A replica that came back
  # with a new MAC address would be out of reach until its neighbours forgot the old one.
  craac-1:
    <<: *craac
    build:
      context: ../..
      args: [RUST_IMAGE, RUNTIME_IMAGE]
    networks:
      servers: { aliases: [craac], ipv4_address: 203.0.113.201, mac_address: "02:00:cb:00:71:c9" }
      signals: {}

  craac-2:
    <<: *craac
    networks:
      servers: { aliases: [craac], ipv4_address: 203.0.113.202, mac_address: "02:00:cb:00:71:ca" }
      signals: {}

  application:
    <<: *node
    command: [application, "8080", /etc/application]
    volumes: [application-key:/etc/application:ro]
    networks: { servers: { ipv4_address: 203.0.113.210 } }
    depends_on: { provider: { condition: service_healthy } }

  provider:
    <<: *node
    build: { context: services, args: [NODE_IMAGE] }
    command: [provider, "8401", /etc/provider]
    ports: ["127.0.0.1:8401:8401"]
    volumes: [provider-keys:/etc/provider:ro]
    networks: { browsers: {}, servers: { ipv4_address: 203.0.113.220 } }
    healthcheck:
      test: [CMD, node, -e, "fetch('http://127.0.0.1:8401/jwks')"]
      interval: 5s
      retries: 20
    depends_on: { secrets: { condition: service_healthy } }

  oauth2-proxy:
    <<: *confined
    image: ${OAUTH2_PROXY_IMAGE:-quay.io/oauth2-proxy/oauth2-proxy:v7.15.1}
    command: [--config, /etc/login/oauth2-proxy.cfg, --alpha-config, /etc/login/alpha.yaml]
    environment:
      LISTEN: 0.0.0.0:4180
      ISSUER: http://localhost:8401
      CLIENT_ID: intranet
      OAUTH2_PROXY_REDIRECT_URL: http://localhost:8400/oauth2/callback
      OAUTH2_PROXY_WHITELIST_DOMAINS: localhost:8400,localhost:8401
      OAUTH2_PROXY_COOKIE_SECURE: "false"
    volumes: [../browsers/oauth2-proxy:/etc/login:ro, proxy-keys:/etc/oauth2-proxy:ro]
    networks: { servers: { ipv4_address: 203.0.113.230, mac_address: "02:00:cb:00:71:e6" } }
    # The issuer's URL must lead to the provider from here, as it does from the browser.
    extra_hosts: ["localhost:203.0.113.220"]
    depends_on: { provider: { condition: service_healthy } }

  # Whoever can write to Redis can send any signal or event, so only the replicas share its network.
  redis:
    <<: *confined
    image: ${REDIS_IMAGE:-docker.io/library/redis:8}
    entrypoint: [redis-server, --save, "", --protected-mode, "no"]
    networks: [signals]

  # It reports both accounts as safe, and then waits for `docker compose exec risk-system report-risk alice high`.
  risk-system:
    <<: *script
    entrypoint: [sh, -c, "until report-risk alice low && report-risk bob low; do sleep 1; done; exec sleep infinity"]
    environment: { REPLICAS: "203.0.113.201:8420 203.0.113.202:8420", KEY_FILE: /etc/risk-system/signing.pem }
    volumes: [./bin:/usr/local/bin:ro, risk-key:/etc/risk-system:ro]
    networks: [servers]
    depends_on: { provider: { condition: service_healthy } }

  secrets:
    <<: *script
    user: "0:0"
    cap_add: [CHOWN]
    entrypoint: [sh, -c, make-secrets /secrets && exec sleep infinity]
    volumes:
      - ./bin:/usr/local/bin:ro
      - application-key:/secrets/application
      - caller-keys:/secrets/callers
      - gateway-keys:/secrets/gateway
      - proxy-keys:/secrets/oauth2-proxy
      - provider-keys:/secrets/provider
      - risk-key:/secrets/risk-system
    network_mode: none
    healthcheck: { test: [CMD, test, -e, /secrets/provider/made], interval: 2s, retries: 30 }

networks:
  browsers: {}
  # This range is set aside for documentation, so it hides no real network from the host.
  servers: { internal: true, ipam: { config: [{ subnet: 203.0.113.0/24 }] } }
  signals: { internal: true }

# Each holds the secrets of one party, so that none can read another's. The replicas know both callers' keys,
# and the risk system's public key.
volumes:
  application-key:
  caller-keys:
  gateway-keys:
  provider-keys:
  proxy-keys:
  risk-key:
