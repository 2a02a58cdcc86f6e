# The DNA records of config/examples/gateway.yaml, in the networks of this stack.
version: 1

attributes:
  etoken:
    scale: { min: 1, max: 4 }
    values: { password: 2, otp: 3, hard-token: 4 }
  location:
    scale: { min: 0, max: 4 }
    values: { outside: 0, corridor: 1, secured-room: 4 }
  channel:
    scale: { min: 0, max: 4 }
  intrusion_response:
    scale: { min: 0, max: 4 }
    raisable: false

strategies:
  authn: { elevating: [etoken, location] }
default_strategy: authn

groups:
  dna:
    oloa: { level: 4 }
    floors: { channel: 3, intrusion_response: 3 }

roles:
  doctor: {}

subjects:
  user:
    alice: { roles: [doctor] }

rules:
  - name: doctors-treat-patients
    roles: [doctor]
    actions: [read, write]
    groups: [dna]

issuers:
  - issuer: https://login.hospital.example
    audience: records
    jwks: /etc/public/keys.json
    client_subject_type: client

sources:
  etoken:
    - { from: token, claim: acr, map: { bronze: password, silver: otp, gold: hard-token }, max_age: 12h }
  location:
    - from: network
      map: { 0.0.0.0/0: outside, 198.51.100.0/25: secured-room, 198.51.100.128/25: corridor }
  channel:
    - { from: tls, map: { "1.2": 1, "1.3": 3 } }
  intrusion_response:
    - { from: signal, name: ids, ttl: 10s }

routes:
  - { path: "/public/{*rest}", public: true }
  - { path: "/patients/{id}/dna", resource: dna }

# The end marker. While the running policy has it, a file without it counts as unfinished and is not loaded.
...
