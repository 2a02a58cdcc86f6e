# craac test --policy config/examples/company.yaml config/tests/company.yaml
#
# `levels` stands in for signals, which a test cannot send. Each login was at 09:00.
tests:
  - name: staff pass on a compliant device with a password, and the trial of MFA for everyone shows
    now: &soon 2030-01-31T09:02:00Z
    request:
      claims: &staff { sub: sam, roles: [staff], acr: pwd, azp: portal, sid: s-1, auth_time: 1896080400 }
      gateway: &laptop
        path: /wiki/home
        ip: 198.51.100.7
        headers: { User-Agent: Mozilla/5.0 (Windows NT 10.0; Win64; x64) }
    levels: &compliant { device: compliant }
    decision: permit
    would_deny: [mfa-for-everyone]

  - name: on another device they need a second factor
    now: *soon
    request: { claims: *staff, gateway: *laptop }
    decision: deny
    unmet: [managed-device-or-mfa]
    advice: [{ etoken: sms }, { device: joined }]

  - name: and with one they pass
    now: *soon
    request: { claims: &mfa { <<: *staff, acr: sms }, gateway: *laptop }
    decision: permit
    would_deny: [compliant-device]

  - name: for an hour
    now: &later 2030-01-31T10:01:00Z
    request: { claims: *mfa, gateway: *laptop }
    decision: deny
    unmet: [hourly-login-on-other-devices]

  - name: an admin with a password needs the hardware key, and is not even staff
    now: *soon
    request: { claims: &admin { <<: *staff, roles: [admin] }, gateway: &portal { <<: *laptop, path: /admin/users } }
    levels: *compliant
    decision: deny
    unmet: [mfa-for-admins, mfa-for-admin-portals, phishing-resistant-mfa-for-admins]
    inactive_roles: [admin, staff]
    advice: [{ etoken: hard-token }]

  - name: nor an admin where anyone may read
    now: *soon
    request: { claims: *admin, gateway: { <<: *laptop, path: /status } }
    decision: permit
    inactive_roles: [admin, staff]

  - name: with the key, an admin needs a managed device
    now: *soon
    request: { claims: &admin-with-key { <<: *admin, acr: key }, gateway: *portal }
    decision: deny
    unmet: [managed-device-for-admins]

  - name: and with both gets in
    now: *soon
    request: { claims: *admin-with-key, gateway: *portal }
    levels: { device: joined }
    decision: permit
    inactive_roles: []

  - name: adding a factor away from the office needs one already
    now: *soon
    request: { claims: *staff, gateway: &add-factor { <<: *laptop, method: POST, path: /account/factors } }
    levels: *compliant
    decision: deny
    unmet: [secure-factor-registration]

  - name: but not in the office
    now: *soon
    request: { claims: *staff, gateway: { <<: *add-factor, ip: 10.1.4.7 } }
    levels: *compliant
    decision: permit

  - name: a legacy client is refused
    now: *soon
    request: { claims: { <<: *mfa, azp: imap-bridge }, gateway: *laptop }
    decision: deny
    unmet: [block-legacy-clients]

  - name: so is an unknown platform
    now: *soon
    request: { claims: *mfa, gateway: { <<: *laptop, headers: { User-Agent: curl/8 } } }
    decision: deny
    unmet: [block-unknown-platforms]

  - name: a guest needs a second factor on any device
    now: *soon
    request: { claims: { <<: *staff, roles: [guest] }, gateway: *laptop }
    levels: *compliant
    decision: deny
    unmet: [mfa-for-guests]

  - name: so does the cloud console
    now: *soon
    request: { claims: { <<: *staff, roles: [engineer] }, gateway: &cloud { <<: *laptop, path: /cloud } }
    levels: *compliant
    decision: deny
    unmet: [mfa-for-the-cloud]

  - name: which also needs a secured device
    now: *soon
    request: { claims: &engineer { <<: *mfa, roles: [engineer] }, gateway: *cloud }
    decision: deny
    unmet: [basic-device-security]

  - name: a risky session needs a fresh login with a second factor
    now: *later
    request: { claims: *staff, gateway: *laptop }
    levels: { device: compliant, session_risk: risky }
    decision: deny
    unmet: [mfa-for-risky-sessions]
    advice: [{ etoken: sms, login: just-now }]

  - name: a high-risk user is kept out, however they log in
    now: *soon
    request: { claims: *mfa, gateway: *laptop }
    levels: &high-risk { user_risk: high }
    decision: deny
    unmet: [high-risk-users-change-their-password]
    advice: []

  - name: except from the account's pages
    now: *soon
    request: { claims: *mfa, gateway: &account { <<: *laptop, path: /account } }
    levels: *high-risk
    decision: permit

  - name: and only after a fresh login
    now: 2030-01-31T09:06:00Z
    request: { claims: *mfa, gateway: *account }
    levels: *high-risk
    decision: deny
    unmet: [high-risk-users-prove-themselves-first]

  - name: insider risk closes the mail
    now: *soon
    request: { claims: *mfa, gateway: &mail { <<: *laptop, path: /mail/inbox } }
    levels: { insider_risk: elevated }
    decision: deny
    unmet: [block-insider-risk]

  - name: mail opens on an unmanaged device
    now: *soon
    request: { claims: *mfa, gateway: *mail }
    decision: permit

  - name: but its attachments do not
    now: *soon
    request: { claims: *mfa, gateway: { <<: *mail, path: /mail/attachments/7 } }
    decision: deny
    unmet: [downloads-need-a-managed-device]

  - name: in whatever case they are asked for
    now: *soon
    request: { claims: *mfa, gateway: { <<: *mail, path: /mail/Attachments/7 } }
    decision: deny
    reason: ambiguous_path

  - name: a token that names no session may belong to a risky one
    now: 2030-01-31T09:10:00Z
    request: { claims: { <<: *mfa, sid: null }, gateway: *mail }
    decision: deny
    unmet: [mfa-for-risky-sessions]

  - name: a phone needs the approved mail app
    now: *soon
    request:
      claims: *mfa
      gateway: &phone { <<: *mail, headers: { User-Agent: Mozilla/5.0 (Linux; Android 15) } }
    decision: deny
    unmet: [approved-apps-on-phones]

  - name: and passes with it
    now: *soon
    request: { claims: { <<: *mfa, azp: company-mail }, gateway: *phone }
    decision: permit

  - name: a listed country is refused
    now: *soon
    request: { claims: *mfa, gateway: &blocked { <<: *laptop, ip: 203.0.113.9 } }
    decision: deny
    unmet: [block-by-location]

  - name: so is an address with no country
    now: *soon
    request: { claims: *mfa, gateway: { <<: *laptop, ip: 172.16.0.1 } }
    decision: deny
    unmet: [block-by-location]

  - name: a contractor works only from the office
    now: *soon
    request: { claims: { <<: *mfa, roles: [contractor] }, gateway: *laptop }
    decision: deny
    unmet: [contractors-on-the-office-network]

  - name: a known hijacker's address is refused
    now: *soon
    request: { claims: *mfa, gateway: { <<: *laptop, ip: 198.51.100.200 } }
    decision: deny
    unmet: [block-known-hijackers]

  - name: travelling staff keep to the named countries
    now: *soon
    request: { claims: &travelling { <<: *mfa, roles: [travelling] }, gateway: *laptop }
    decision: deny
    unmet: [travelling-staff]

  - name: such as France
    now: *soon
    request: { claims: *travelling, gateway: { <<: *laptop, ip: "2001:db8::7" } }
    decision: permit

  - name: billing takes no text message, even on a company device
    now: *soon
    request: { claims: &finance { <<: *mfa, roles: [finance] }, gateway: { <<: *laptop, path: /billing } }
    levels: *compliant
    decision: deny
    unmet: [strength-by-device]
    advice: [{ etoken: otp }]

  - name: a payment takes a password and a key
    now: *soon
    request: { claims: { <<: *finance, acr: key }, gateway: { <<: *laptop, method: POST, path: /billing/payments } }
    levels: *compliant
    decision: deny
    unmet: [password-and-key-to-pay]

  - name: source code stays off phones
    now: *soon
    request: { claims: *engineer, gateway: { <<: *phone, path: /code } }
    levels: *compliant
    decision: deny
    unmet: [company-desktops-only]

  - name: the emergency account needs its key
    now: *soon
    request: { claims: &emergency { <<: *staff, roles: [break-glass] }, gateway: *portal }
    decision: deny
    unmet: [break-glass-needs-its-key]

  - name: and with it works from any country and any device
    now: *later
    request: { claims: { <<: *emergency, acr: key }, gateway: { path: /admin/users, ip: 203.0.113.9 } }
    decision: permit
