# The policy of the example applications. See docs/how-to/use-from-an-application.md.
version: 1

attributes:
  login:
    scale: { min: 1, max: 2 }
    values: { password: 1, otp: 2 }

groups:
  payslips: { oloa: none, floors: { login: otp } }

roles:
  employee: {}

rules:
  - name: employees-read-their-own-payslips
    roles: [employee]
    actions: [read]
    groups: [payslips]
    when: subject.type == "user" && resource.id == subject.id

issuers:
  - issuer: https://idp.example
    audience: payroll
    jwks: keys.json
    roles_claim: roles
    client_subject_type: client

sources:
  login:
    - { from: token, claim: acr, map: { pwd: password, mfa: otp } }

...
