# craac test --policy config/examples/gateway.yaml config/tests/gateway.yaml
# `levels` stands in for the token and the signal; the address and TLS version are real evidence.
tests:
  - name: a password opens DNA in the secured room
    request: &dna
      subject: alice
      action: read
      resource: dna
      context: { evidence: { ip: 10.1.4.7, tls_version: "1.3" } }
    levels: { etoken: password, intrusion_response: 3 }
    decision: permit

  - name: in the corridor DNA takes a hard token
    request: { <<: *dna, context: { evidence: { ip: 10.1.9.7, tls_version: "1.3" } } }
    levels: { etoken: password, intrusion_response: 3 }
    decision: deny
    advice: [{ etoken: hard-token }, { location: zone-4 }]

  - name: DNA closes when intrusion detection is silent
    request: *dna
    levels: { etoken: hard-token }
    decision: deny
    reason: insufficient_assurance
    advice: []

  - name: the caller's word gives no level
    request: { <<: *dna, context: { etoken: 4, location: 4, channel: 4, intrusion_response: 4 } }
    decision: deny
    reason: insufficient_assurance

  - name: a bad token denies
    request: { <<: *dna, context: { evidence: { token: not-a-token } } }
    decision: deny
    reason: invalid_token
