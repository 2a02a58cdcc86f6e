tls:
  stores:
    default:
      defaultCertificate: { certFile: /etc/gateway/cert.pem, keyFile: /etc/gateway/key.pem }
  options:
    default:
      # Traefik cannot tell craac a connection's version. This line is what makes the constant below true.
      minVersion: VersionTLS13

http:
  routers:
    application:
      rule: PathPrefix(`/`)
      service: application

  middlewares:
    tell-craac:
      headers:
        customRequestHeaders:
          X-Craac-Key: '{{ env "CRAAC_KEY" }}'
          X-Craac-Tls-Version: "1.3"
          # Some frameworks take these for the real address, path or method. An empty value removes one.
          Forwarded: ""
          X-Forwarded-Port: ""
          X-Original-Method: ""
          X-Original-URI: ""
          X-Original-URL: ""
          X-Rewrite-URL: ""
          X-HTTP-Method: ""
          X-HTTP-Method-Override: ""
          X-Method-Override: ""
          # Nothing is judged after an upgrade.
          Upgrade: ""
    ask-craac:
      forwardAuth:
        address: http://127.0.0.1:8420/v1/forward-auth
        trustForwardHeader: false
        maxResponseBodySize: 4096
        authRequestHeaders: [Authorization, DPoP, X-Craac-Key, X-Craac-Tls-Version]
        # Removes every such header from the request, the key among them, and then copies craac's.
        # The second half is for X_Craac_Subject and X.Craac.Subject, which some frameworks read as X-Craac-Subject.
        authResponseHeadersRegex: "^X-Craac-|[^A-Za-z0-9-]"

  services:
    application:
      loadBalancer:
        servers:
          - url: http://127.0.0.1:8080
