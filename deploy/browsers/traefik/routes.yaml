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
      priority: 1
      middlewares: [no-upgrade]
      service: application
    websocket:
      rule: PathPrefix(`/`) && Method(`GET`) && HeaderRegexp(`Upgrade`, `(?i)^websocket$`)
      priority: 2
      service: application
    # craac is asked about these too, so the policy needs public routes for /oauth2/start, callback and sign_out.
    # The prefix keeps every spelling of those from the application.
    login:
      rule: PathPrefix(`/oauth2/`)
      priority: 1000
      middlewares: [no-upgrade, hide-the-token]
      service: oauth2-proxy

  middlewares:
    # oauth2-proxy lets everyone pass, and adds the token of their session if they have one.
    fetch-the-token:
      forwardAuth:
        address: http://127.0.0.1:4180/oauth2/auth
        trustForwardHeader: false
        maxResponseBodySize: 4096
        authRequestHeaders: [Cookie]
        # This also removes the client's own.
        authResponseHeaders: [X-Forwarded-Access-Token]
    hide-the-token:
      headers:
        customResponseHeaders: { X-Forwarded-Access-Token: "" }
    tell-craac:
      headers:
        customRequestHeaders:
          X-Craac-Key: '{{ env "CRAAC_KEY" }}'
          X-Craac-Tls-Version: "1.3"
          # An empty value removes the client's header.
          X-Craac-Client-Verified: ""
          # Some frameworks take these for the real address, path or method.
          Forwarded: ""
          X-Forwarded-Port: ""
          X-Original-Method: ""
          X-Original-URI: ""
          X-Original-URL: ""
          X-Rewrite-URL: ""
          X-HTTP-Method: ""
          X-HTTP-Method-Override: ""
          X-Method-Override: ""
          # A connection is judged when it opens. Any other upgrade, such as h2c, would carry more requests
          # unjudged, so no router can pass one on.
          Upgrade: websocket
    no-upgrade:
      headers:
        customRequestHeaders: { Upgrade: "" }
    ask-craac:
      forwardAuth:
        address: http://127.0.0.1:8420/v1/forward-auth
        trustForwardHeader: false
        # The refusal page must fit.
        maxResponseBodySize: 65536
        # With no authRequestHeaders, craac gets all of the client's headers, for conditions to read.
        # Removes every such header from the request, the key among them, and then copies craac's.
        # The second half is for X_Craac_Subject and X.Craac.Subject, which some frameworks read as X-Craac-Subject.
        authResponseHeadersRegex: "^X-Craac-|[^A-Za-z0-9-]"

  services:
    application:
      loadBalancer:
        servers:
          - url: http://127.0.0.1:8080
    oauth2-proxy:
      loadBalancer:
        servers:
          - url: http://127.0.0.1:4180
