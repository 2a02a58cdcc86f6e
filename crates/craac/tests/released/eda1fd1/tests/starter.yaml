# craac test --policy policy.yaml policy.test.yaml
tests:
  - name: an employee reads the handbook
    request: { subject: bob, action: read, resource: handbook }
    decision: permit

  - name: payroll is for accountants, however strong the login
    request: { subject: bob, action: read, resource: payroll, context: { login: passkey } }
    decision: deny
    reason: no_grant

  - name: a password alone does not open payroll
    request: { subject: alice, action: read, resource: payroll, context: { login: password } }
    decision: deny
    reason: insufficient_assurance
    advice: [{ login: otp }, { device: managed }]

  - name: a password on a managed device does
    request: { subject: alice, action: read, resource: payroll, context: { login: password, device: managed } }
    decision: permit

  - name: changing payroll takes a passkey
    request: { subject: alice, action: write, resource: payroll, context: { login: otp, device: managed } }
    decision: deny
    advice: [{ login: passkey }]
