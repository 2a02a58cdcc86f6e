# A retail bank: the more a request can move, the more it must prove.
version: 1

attributes:
  login:
    description: How the user signed in
    scale: { min: 1, max: 3, ratings: [0.3, 0.6, 0.9] }
    values: { password: 1, sms-code: 2, passkey: 3 }
  device:
    description: What the bank knows of the device
    scale: { min: 0, max: 2, ratings: [0, 0.5, 0.8] }
    values: { unknown: 0, remembered: 1, bound: 2 }
    default: unknown
  fraud_screen:
    description: What fraud detection makes of the session
    scale: { min: 0, max: 2, ratings: [0, 0.8, 1] }
    values: { alarmed: 0, unsure: 1, clear: 2 }
    raisable: false

strategies:
  identity: { elevating: [login, device] }
  screened: { weakest_link: [identity, fraud_screen] }
default_strategy: screened

groups:
  accounts:
    match: [{ type: account }]
    oloa: { value: 0.6 }
    actions:
      # An SMS code on a remembered device gives exactly 0.8, and a tie permits.
      transfer: { oloa: { value: 0.8 } }
      add-payee: { oloa: { value: 0.95 }, floors: { login: passkey } }
  branch-finder:
    oloa: none

roles:
  customer: {}
  teller: {}

subjects:
  user:
    maya: { roles: [customer] }
    tom: { roles: [teller] }

resources:
  account:
    "1001": { properties: { owner: maya, frozen: false } }
    "1002": { properties: { owner: maya, frozen: true } }

rules:
  - name: anyone-finds-a-branch
    roles: ["*"]
    actions: [read]
    groups: [branch-finder]
  - name: customers-use-their-accounts
    roles: [customer]
    actions: [read, transfer, add-payee]
    groups: [accounts]
    when: resource.properties.owner == subject.id
  - name: tellers-read-accounts
    roles: [teller]
    actions: [read]
    groups: [accounts]
  - name: frozen-accounts-pay-nothing
    effect: deny
    roles: ["*"]
    actions: [transfer, add-payee]
    groups: [accounts]
    when: resource.properties.frozen
