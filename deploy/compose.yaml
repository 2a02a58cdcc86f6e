# `docker compose up` serves the hospital policy on the host's loopback. See docs/how-to/run-in-containers.md.
name: craac

services:
  craac:
    image: ${CRAAC_IMAGE:-craac}
    pull_policy: never
    build:
      context: ..
      args: [RUST_IMAGE, RUNTIME_IMAGE]
    environment:
      CRAAC_POLICY: /etc/craac/policy.yaml
      CRAAC_DECISION_LOG__PATH: /var/log/craac/decisions.jsonl
      CRAAC_STATE_DIR: /var/lib/craac
      # Only the host's loopback leads here. Name callers in its place before you publish the port wider.
      CRAAC_ALLOW_ANONYMOUS: "true"
    ports:
      - 127.0.0.1:${HOST_PORT:-8420}:8420
    volumes:
      # The folder and not the file: a mounted file stays the old one when an editor renames over it.
      - ${POLICY_DIR:-../config}:/etc/craac:ro
      - decisions:/var/log/craac
      - state:/var/lib/craac
    read_only: true
    cap_drop: [ALL]
    security_opt: [no-new-privileges]
    restart: unless-stopped
    stop_grace_period: 30s

volumes:
  decisions:
  state:
