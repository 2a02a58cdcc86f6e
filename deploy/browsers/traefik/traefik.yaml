# CRAAC_KEY=... traefik --configFile traefik.yaml. See docs/how-to/log-people-in.md.
global:
  checkNewVersion: false
  sendAnonymousUsage: false

entryPoints:
  https:
    address: 0.0.0.0:8443
    http:
      tls: {}
      # Here and not on a router, so that a router added later is guarded too.
      middlewares: [fetch-the-token@file, tell-craac@file, ask-craac@file]
      # craac sees an ambiguous path as it was sent, and refuses it.
      sanitizePath: false

providers:
  file:
    filename: /etc/gateway/routes.yaml
