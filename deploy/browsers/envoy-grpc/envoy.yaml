# CRAAC_KEY=... envoy -c envoy.yaml. See docs/how-to/log-people-in.md.
static_resources:
  listeners:
    - address:
        socket_address: { address: 0.0.0.0, port_value: 8443 }
      filter_chains:
        - transport_socket:
            name: tls
            typed_config:
              "@type": type.googleapis.com/envoy.extensions.transport_sockets.tls.v3.DownstreamTlsContext
              common_tls_context:
                alpn_protocols: [h2, http/1.1]
                tls_certificates:
                  - certificate_chain: { filename: /etc/gateway/cert.pem }
                    private_key: { filename: /etc/gateway/key.pem }
          filters:
            - name: http
              typed_config:
                "@type": type.googleapis.com/envoy.extensions.filters.network.http_connection_manager.v3.HttpConnectionManager
                stat_prefix: gateway
                use_remote_address: true
                # Some frameworks read X_Craac_Subject and X.Craac.Subject as X-Craac-Subject.
                common_http_protocol_options: { headers_with_underscores_action: DROP_HEADER }
                # A connection is judged when it opens. Any other upgrade would carry more requests unjudged.
                upgrade_configs: [{ upgrade_type: websocket, enabled: false }]
                route_config:
                  virtual_hosts:
                    - name: application
                      domains: ["*"]
                      routes:
                        # Anyone may reach the login. oauth2-proxy's other paths would show a script the token.
                        - match: { safe_regex: { regex: "/oauth2/(start|callback|sign_out)" } }
                          route: { cluster: oauth2-proxy }
                          typed_per_filter_config:
                            fetch-the-token: { "@type": type.googleapis.com/envoy.config.route.v3.FilterConfig, disabled: true }
                            ask-craac: { "@type": type.googleapis.com/envoy.config.route.v3.FilterConfig, disabled: true }
                        # No rewrite, so the application gets the very target that craac judged.
                        - match: { prefix: /, headers: [{ name: ":method", string_match: { exact: GET } }] }
                          route: { cluster: application, upgrade_configs: [{ upgrade_type: websocket }] }
                        - match: { prefix: / }
                          route: { cluster: application }
                      request_headers_to_add:
                        - header: { key: x-forwarded-for, value: "%DOWNSTREAM_REMOTE_ADDRESS_WITHOUT_PORT%" }
                        - header: { key: x-forwarded-host, value: "%REQ(:authority)%" }
                        - header: { key: x-forwarded-proto, value: https }
                          append_action: OVERWRITE_IF_EXISTS_OR_ADD
                http_filters:
                  - name: forget-the-clients-claims
                    typed_config:
                      "@type": type.googleapis.com/envoy.extensions.filters.http.header_mutation.v3.HeaderMutation
                      mutations:
                        request_mutations:
                          - remove_on_match: { key_matcher: { prefix: x-craac- } }
                          - remove_on_match: { key_matcher: { prefix: x-forwarded- } }
                          - remove_on_match: { key_matcher: { contains: . } }
                          # Some frameworks take these for the real address, path or method.
                          - remove: forwarded
                          - remove: x-real-ip
                          - remove_on_match: { key_matcher: { prefix: x-original- } }
                          - remove: x-rewrite-url
                          - remove: x-http-method
                          - remove: x-http-method-override
                          - remove: x-method-override
                          # The check has no TLS version of its own. craac has Envoy remove this header again.
                          - append:
                              header: { key: x-craac-tls-version, value: "%DOWNSTREAM_TLS_VERSION%" }
                              append_action: OVERWRITE_IF_EXISTS_OR_ADD
                  # oauth2-proxy lets everyone pass, and adds the token of their session if they have one.
                  - name: fetch-the-token
                    typed_config:
                      "@type": type.googleapis.com/envoy.extensions.filters.http.ext_authz.v3.ExtAuthz
                      failure_mode_allow: false
                      status_on_error: { code: ServiceUnavailable }
                      allowed_headers: { patterns: [{ exact: cookie }] }
                      http_service:
                        server_uri: { uri: "http://oauth2-proxy", cluster: oauth2-proxy, timeout: 5s }
                        # Envoy takes only a 200, and /oauth2/auth answers 202.
                        path_override: /session
                        authorization_response:
                          allowed_upstream_headers: { patterns: [{ exact: x-forwarded-access-token }] }
                  - name: ask-craac
                    typed_config:
                      "@type": type.googleapis.com/envoy.extensions.filters.http.ext_authz.v3.ExtAuthz
                      transport_api_version: V3
                      failure_mode_allow: false
                      status_on_error: { code: ServiceUnavailable }
                      # Otherwise Envoy joins the values of every repeated header for craac, but not for the application.
                      encode_raw_headers: true
                      grpc_service:
                        envoy_grpc: { cluster_name: craac }
                        # The default of 200 ms is shorter than a look-up may take.
                        timeout: 5s
                        # This goes to craac alone.
                        initial_metadata: [{ key: x-craac-key, value: "%ENVIRONMENT(CRAAC_KEY)%" }]
                  - name: router
                    typed_config:
                      "@type": type.googleapis.com/envoy.extensions.filters.http.router.v3.Router
  clusters:
    - name: craac
      connect_timeout: 1s
      typed_extension_protocol_options:
        envoy.extensions.upstreams.http.v3.HttpProtocolOptions:
          "@type": type.googleapis.com/envoy.extensions.upstreams.http.v3.HttpProtocolOptions
          explicit_http_config: { http2_protocol_options: {} }
          # Shorter than craac's, so that no check is sent on a connection that craac is closing.
          common_http_protocol_options: { idle_timeout: 120s }
      load_assignment:
        cluster_name: craac
        endpoints:
          - lb_endpoints:
              - endpoint: { address: { socket_address: { address: 127.0.0.1, port_value: 8420 } } }
    - name: application
      load_assignment:
        cluster_name: application
        endpoints:
          - lb_endpoints:
              - endpoint: { address: { socket_address: { address: 127.0.0.1, port_value: 8080 } } }
    - name: oauth2-proxy
      connect_timeout: 1s
      load_assignment:
        cluster_name: oauth2-proxy
        endpoints:
          - lb_endpoints:
              - endpoint: { address: { socket_address: { address: 127.0.0.1, port_value: 4180 } } }
