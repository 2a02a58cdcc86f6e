# Only this file, and no flag, can pass a step-up on to the provider. See docs/how-to/log-people-in.md.
server:
  bindAddress: ${LISTEN:-127.0.0.1:4180}

providers:
  - id: company
    provider: oidc
    clientID: ${CLIENT_ID}
    clientSecretFile: /etc/oauth2-proxy/client.key
    scope: ${SCOPE:-openid}
    code_challenge_method: S256
    # craac reads the token, so oauth2-proxy needs neither a profile nor an e-mail address.
    skipClaimsFromProfileURL: true
    oidcConfig:
      emailClaim: sub
      issuerURL: ${ISSUER}
      insecureSkipNonce: false
    # A person can edit these, which gains nothing: craac judges the token that comes back.
    loginURLParameters:
      - { name: acr_values, allow: [{ pattern: ".+" }] }
      - { name: claims, allow: [{ pattern: ".+" }] }
      - { name: max_age, allow: [{ pattern: "[0-9]+" }] }
      - { name: prompt, allow: [{ value: login }] }

injectResponseHeaders:
  - name: X-Forwarded-Access-Token
    values:
      # Write id_token if the provider's access tokens are not JWTs.
      - claimSource: { claim: access_token }

# Envoy fetches the token here.
upstreamConfig:
  upstreams:
    - { id: session, path: /session, static: true, staticCode: 200 }
