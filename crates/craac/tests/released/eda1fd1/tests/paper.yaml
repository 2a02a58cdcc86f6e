# craac test --policy config/examples/paper.yaml config/tests/paper.yaml
tests:
  - name: Alice is denied for her channel
    request:
      subject: alice
      action: read
      resource: statistics
      context: { etoken: 2, location: 4, channel: 1, intrusion_response: 3 }
    decision: deny
    reason: insufficient_assurance
    advice: [{ channel: 2 }]

  - name: Alice is permitted once her channel is upgraded
    request:
      subject: alice
      action: read
      resource: statistics
      context: { etoken: 2, location: 4, channel: 4, intrusion_response: 3 }
    decision: permit

  - name: Bob is permitted
    request:
      subject: bob
      action: read
      resource: statistics
      context: { etoken: 4, location: 1, channel: 3, intrusion_response: 3 }
    decision: permit

  - name: under the weakest link not even the best context reads DNA
    request:
      subject: bob
      action: read
      resource: dna
      context: { etoken: 4, location: 4, channel: 4, intrusion_response: 4 }
    decision: deny
    reason: insufficient_assurance
    advice: []
