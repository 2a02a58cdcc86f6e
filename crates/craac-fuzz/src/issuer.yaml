version: 1
attributes:
  login: { scale: { min: 0, max: 2 } }
  risk: { scale: { min: 0, max: 2 }, default: 2 }
groups:
  records: { oloa: none, floors: { login: 1, risk: 2 } }
rules:
  - { name: anyone-reads, roles: ["*"], actions: [read], groups: [records] }
routes:
  - { host: app.example, path: /records, resource: records }
issuers:
  - issuer: https://idp.example
    audience: records
    logout_audience: portal
    jwks: keys.json
    token_from: { cookie: token }
    properties: { email: email }
transmitters:
  - { issuer: https://events.example, audience: craac, jwks: keys.json, speaks_for: https://idp.example }
browser:
  login_url: /login?rd={return_to}
sources:
  login: { from: token, claim: acr, map: { weak: 1, strong: 2 } }
  risk:
    - { from: event, type: risk-level-change, map: { LOW: 2, HIGH: 0 }, ttl: 1m }
    - { from: event, type: risk-level-change, map: { LOW: 2, HIGH: 0 }, ttl: 1m, per: address }
    - { from: event, type: assurance-level-change, map: { aal1: 1 }, otherwise: 0, ttl: 1m, per: session }
    - { from: event, type: device-compliance-change, map: { compliant: 2 }, ttl: 1m, per: { claim: device } }
