# craac test --policy config/policy.yaml config/tests/policy.yaml
tests:
  - name: a weak channel keeps Alice from the statistics
    request:
      subject: alice
      action: read
      resource: statistics
      context: { etoken: password, location: zone-4, channel: 1, intrusion_response: 3 }
    decision: deny
    reason: insufficient_assurance
    advice: [{ channel: 2 }]

  - name: a better channel lets her in
    request:
      subject: alice
      action: read
      resource: statistics
      context: { etoken: password, location: zone-4, channel: 2, intrusion_response: 3 }
    decision: permit

  - name: a password opens DNA in the secured room
    request: &dna
      subject: alice
      action: read
      resource: dna
      context: { etoken: password, location: zone-4, channel: 3, intrusion_response: 3 }
    decision: permit

  - name: in the corridor DNA takes a hard token
    request:
      <<: *dna
      context: { etoken: password, location: zone-1, channel: 3, intrusion_response: 3 }
    decision: deny
    advice: [{ etoken: hard-token }, { location: zone-4 }]

  - name: DNA closes when intrusion detection is silent
    request:
      <<: *dna
      context: { etoken: hard-token, location: zone-4, channel: 4 }
    decision: deny
    reason: insufficient_assurance
    advice: []

  - name: staff who are not doctors never read DNA
    request: { <<: *dna, subject: carol }
    decision: deny
    reason: no_grant
