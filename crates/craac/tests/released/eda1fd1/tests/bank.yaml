# craac test --policy config/examples/bank.yaml config/tests/bank.yaml
tests:
  - name: anyone finds a branch
    request: { subject: stranger, action: read, resource: branch-finder }
    decision: permit

  - name: an SMS code on a remembered device just suffices for a transfer
    request: &transfer
      subject: maya
      action: transfer
      resource: { type: account, id: 1001 }
      context: { login: sms-code, device: remembered, fraud_screen: clear }
    decision: permit

  - name: a new payee takes a passkey
    request: { <<: *transfer, action: add-payee }
    decision: deny
    reason: insufficient_assurance
    advice: [{ login: passkey }]

  - name: no login overcomes a fraud alarm
    request: { <<: *transfer, context: { login: passkey, device: bound, fraud_screen: alarmed } }
    decision: deny
    reason: insufficient_assurance
    advice: []

  - name: a frozen account pays nothing
    request: { <<: *transfer, resource: account/1002 }
    decision: deny
    reason: denied_by_rule

  - name: a teller moves no money
    request: { <<: *transfer, subject: tom }
    decision: deny
    reason: no_grant
