# The policy of docs/tutorial.md, which shows it whole.
version: 1

attributes:
  login:
    scale: { min: 1, max: 2, ratings: [0.4, 0.8] }
    values: { password: 1, mfa: 2 }
    hints: { mfa: Log in with the code from your authenticator app }
  account:
    scale: { min: 0, max: 1, ratings: [0, 1] }
    values: { at-risk: 0, safe: 1 }
    hints: { safe: Have the service desk check your account for misuse }
sources:
  login:
    - { from: token, claim: acr }
  account:
    - { from: event, type: risk-level-change, ttl: 30d, map: { LOW: safe, MEDIUM: safe, HIGH: at-risk } }
issuers:
  - issuer: http://localhost:8401
    audience: intranet
    jwks: http://provider:8401/jwks
    allow_http: true
    roles_claim: roles
    token_from: { header: X-Forwarded-Access-Token }
    logout_audience: intranet
transmitters:
  - issuer: https://risk.example
    audience: craac
    jwks: /etc/callers/risk-system.json
    speaks_for: http://localhost:8401

strategies:
  overall: { weakest_link: [login, account] }
default_strategy: overall

routes:
  - { host: localhost, path: /, resource: wiki }
  - { host: localhost, path: /echo, resource: wiki }
  - { host: localhost, path: "/payroll/{*rest}", resource: payroll }
groups:
  wiki: { oloa: { value: 0.4 } }
  payroll: { oloa: { value: 0.8 } }
roles:
  staff: {}
rules:
  - { name: staff-read, roles: [staff], actions: [read], groups: [wiki, payroll] }

browser:
  login_url: "/oauth2/start?rd={return_to}"
  help: Call the service desk on 1234, and quote the reference below.

# The end marker. While the running policy has it, a file without it counts as unfinished and is not loaded.
...
