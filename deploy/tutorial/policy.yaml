# The policy of docs/tutorial.md, which shows it whole.
version: 1

attributes:
  login:
    scale: { min: 1, max: 2, ratings: [0.4, 0.8] }
    values: { password: 1, mfa: 2 }
  account:
    scale: { min: 0, max: 1, ratings: [0, 1] }
    values: { at-risk: 0, safe: 1 }
    raisable: false
sources:
  login:
    - { from: token, claim: acr }
  account:
    - { from: signal, name: risk, per: subject, ttl: 1h, map: { low: safe, high: at-risk } }
issuers:
  - { issuer: "https://login.hospital.example", audience: records, jwks: keys.json }

strategies:
  overall: { weakest_link: [login, account] }
default_strategy: overall

routes:
  - { path: "/wiki/{*rest}", resource: wiki }
  - { path: "/payroll/{*rest}", resource: payroll }
groups:
  wiki: { oloa: { value: 0.4 } }
  payroll: { oloa: { value: 0.8 } }
rules:
  - { name: users-read, roles: ["*"], actions: [read], groups: [wiki, payroll] }

# The end marker. While the running policy has it, a file without it counts as unfinished and is not loaded.
...
