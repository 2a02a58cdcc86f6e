# A company's conditional access: the stock policies of Microsoft Entra and Google, each as a named requirement
# or rule. The numbers in the comments are the rows of docs/how-to/write-conditional-access.md.
version: 1

attributes:
  etoken:
    description: How the user logged in
    scale: { min: 1, max: 5 }
    values: { password: 1, sms: 2, otp: 3, hard-token: 4, password-and-key: 5 }
  login:
    description: How long ago the user logged in
    scale: { min: 0, max: 2 }
    values: { earlier: 0, this-hour: 1, just-now: 2 }
  device:
    description: The best that device management says of the device
    scale: { min: 0, max: 3 }
    values: { unmanaged: 0, secured: 1, joined: 2, compliant: 3 }
    default: unmanaged
  platform:
    description: The operating system that the client claims to run on
    scale: { min: 0, max: 2 }
    values: { unknown: 0, mobile: 1, desktop: 2 }
    default: unknown
  client:
    description: The application that got the token
    scale: { min: 0, max: 2 }
    values: { legacy: 0, modern: 1, approved: 2 }
  network:
    description: The network that the request comes from
    scale: { min: 0, max: 2 }
    values: { hijacker: 0, internet: 1, office: 2 }
  country:
    description: The country that the request comes from
    scale: { min: 0, max: 2 }
    values: { blocked: 0, allowed: 1, home-or-partner: 2 }
  # Nobody reports that all is well, so these three are at their best until a signal says otherwise.
  session_risk:
    description: How likely it is that someone else has this session
    scale: { min: 0, max: 1 }
    values: { risky: 0, low: 1 }
    default: low
    raisable: false
  user_risk:
    description: How likely it is that the account is compromised
    scale: { min: 0, max: 1 }
    values: { high: 0, low: 1 }
    default: low
    raisable: false
  insider_risk:
    description: How likely it is that the user takes data out
    scale: { min: 0, max: 1 }
    values: { elevated: 0, low: 1 }
    default: low
    raisable: false

groups:
  status: { oloa: none }
  wiki: { oloa: none }
  mail: { oloa: none }
  account: { oloa: none }
  billing: { oloa: none }
  source-code: { oloa: none }
  cloud: { oloa: none }
  admin-portal: { oloa: none }

roles:
  staff: {}
  finance: { inherits: [staff] }
  engineer: { inherits: [staff] }
  travelling: { inherits: [staff] }
  contractor: {}
  guest: {}
  directory-sync: {}
  break-glass: {}
  admin:
    description: Applications are told of this role only after a login with a hardware key
    inherits: [staff]
    requires: { floors: { etoken: hard-token } }

rules:
  - { name: anyone-reads-the-status, roles: ["*"], actions: [read], groups: [status] }
  - { name: staff-work, roles: [staff], actions: [read, write], groups: [wiki, mail] }
  - { name: staff-download-attachments, roles: [staff], actions: [download], groups: [mail] }
  - { name: outsiders-read-the-wiki, roles: [contractor, guest], actions: [read], groups: [wiki] }
  - name: people-manage-their-accounts
    roles: [staff, contractor, guest]
    actions: [read, add-factor]
    groups: [account]
  - { name: finance-pays, roles: [finance], actions: [read, pay], groups: [billing] }
  - { name: engineers-build, roles: [engineer], actions: [read, write], groups: [source-code, cloud] }
  - { name: sync-updates-accounts, roles: [directory-sync], actions: [read, write], groups: [account] }
  - { name: admins-do-all, roles: [admin, break-glass], actions: ["*"], groups: ["*"] }

requirements:
  # Entra 1, 7, 8 and 12
  - { name: mfa-for-admins, roles: [admin], except_groups: [status], requires: { floors: { etoken: sms } } }
  - { name: mfa-for-admin-portals, roles: [admin], groups: [admin-portal], requires: { floors: { etoken: sms } } }
  - name: phishing-resistant-mfa-for-admins
    roles: [admin]
    except_groups: [status]
    requires: { floors: { etoken: hard-token } }
  - name: managed-device-for-admins
    roles: [admin]
    except_groups: [status]
    requires: { floors: { device: joined } }

  # Entra 2
  - name: secure-factor-registration
    actions: [add-factor]
    groups: [account]
    except_roles: [guest, break-glass]
    requires:
      any_of: [{ floors: { network: office } }, { floors: { etoken: sms } }]

  # Entra 3 and 15
  - { name: block-legacy-clients, except_roles: [break-glass], requires: { floors: { client: modern } } }
  - name: block-unknown-platforms
    except_roles: [break-glass, directory-sync]
    except_groups: [status]
    requires: { floors: { platform: mobile } }

  # Entra 14 is enforced. The stricter 4 and 13 are on trial: the log shows whom they would refuse.
  - name: managed-device-or-mfa
    except_roles: [break-glass, directory-sync]
    except_groups: [status]
    requires:
      any_of: [{ floors: { etoken: sms } }, { floors: { device: joined } }]
  - name: mfa-for-everyone
    except_roles: [break-glass, directory-sync]
    except_groups: [status]
    requires: { floors: { etoken: sms } }
    report_only: true
  - name: compliant-device
    except_roles: [break-glass, directory-sync]
    except_groups: [status]
    requires: { floors: { device: compliant } }
    report_only: true

  # Entra 5 and 6
  - { name: mfa-for-guests, roles: [guest], except_groups: [status], requires: { floors: { etoken: sms } } }
  - { name: mfa-for-the-cloud, groups: [cloud], except_roles: [break-glass], requires: { floors: { etoken: sms } } }

  # Entra 9, 10 and 11
  - name: mfa-for-risky-sessions
    except_roles: [break-glass]
    except_groups: [status]
    requires:
      any_of: [{ floors: { session_risk: low } }, { floors: { etoken: sms, login: just-now } }]
  - name: high-risk-users-change-their-password
    except_roles: [break-glass]
    except_groups: [status, account]
    requires: { floors: { user_risk: low } }
  - name: high-risk-users-prove-themselves-first
    groups: [account]
    except_roles: [break-glass]
    requires:
      any_of: [{ floors: { user_risk: low } }, { floors: { etoken: sms, login: just-now } }]
  - name: block-insider-risk
    groups: [mail, wiki]
    except_roles: [break-glass]
    requires: { floors: { insider_risk: low } }

  # Entra 16, 17 and 18
  - name: hourly-login-on-other-devices
    except_roles: [break-glass, directory-sync]
    except_groups: [status]
    requires:
      any_of: [{ floors: { device: compliant } }, { floors: { login: this-hour } }]
  - name: downloads-need-a-managed-device
    actions: [download]
    groups: [mail]
    except_roles: [break-glass]
    requires: { floors: { device: joined } }
  - name: approved-apps-on-phones
    groups: [mail]
    except_roles: [break-glass]
    requires:
      any_of: [{ floors: { platform: desktop } }, { floors: { client: approved } }]

  # Entra's block by location, and Google 1, 2 and 3
  - { name: block-by-location, except_roles: [break-glass], requires: { floors: { country: allowed } } }
  - { name: contractors-on-the-office-network, roles: [contractor], requires: { floors: { network: office } } }
  - { name: block-known-hijackers, requires: { floors: { network: internet } } }
  - { name: travelling-staff, roles: [travelling], requires: { floors: { country: home-or-partner } } }

  # Google 4, 5, 6 and 7
  - name: password-and-key-to-pay
    actions: [pay]
    groups: [billing]
    except_roles: [break-glass]
    requires: { floors: { etoken: password-and-key } }
  - name: strength-by-device
    groups: [billing]
    except_roles: [break-glass]
    requires:
      any_of: [{ floors: { device: joined, etoken: otp } }, { floors: { etoken: hard-token } }]
  - name: company-desktops-only
    groups: [source-code]
    except_roles: [break-glass]
    requires: { floors: { platform: desktop, device: joined } }
  - name: basic-device-security
    groups: [billing, cloud]
    except_roles: [break-glass]
    requires: { floors: { device: secured } }

  # Every requirement above but one excepts this account, so it has its own.
  - { name: break-glass-needs-its-key, roles: [break-glass], requires: { floors: { etoken: hard-token } } }

issuers:
  - issuer: https://idp.example/realms/company
    audience: apps
    jwks: keys.json
    roles_claim: roles

variables:
  agent: request.headers[?"user-agent"].orValue("")

sources:
  etoken:
    - from: token
      claim: acr
      map: { pwd: password, sms: sms, otp: otp, key: hard-token, pwd-key: password-and-key }
  login:
    - { from: login_age, map: { 5m: just-now, 1h: this-hour }, otherwise: earlier }
  device:
    - { from: signal, name: device, per: { claim: device_id }, ttl: 24h }
  # The client chooses its User-Agent, here as at Entra. So this keeps out mistakes, and not attackers.
  platform:
    - { from: condition, when: variables.agent.matches("Android|iPhone|iPad"), level: mobile }
    - { from: condition, when: 'variables.agent.matches("Windows NT|Macintosh|X11; (Ubuntu; )?Linux|CrOS")', level: desktop }
  client:
    - { from: token, claim: azp, map: { imap-bridge: legacy, company-mail: approved }, otherwise: modern }
  # The addresses here and in the two data files are reserved for documentation. Put in your own.
  network:
    - { from: network, map: { 10.0.0.0/8: office }, files: { hijackers.txt: hijacker }, otherwise: internet }
  # An address with no country is refused. A private one has none, so the office is listed apart.
  country:
    - { from: network, map: { 10.0.0.0/8: home-or-partner } }
    - from: geo
      database: countries.mmdb
      map: { DE: home-or-partner, FR: home-or-partner, NL: home-or-partner, AQ: blocked, ZZ: blocked }
      otherwise: allowed
  session_risk:
    - { from: signal, name: session-risk, per: session, ttl: 12h, map: { low: low, medium: risky, high: risky } }
  user_risk:
    - { from: signal, name: user-risk, per: subject, ttl: 30d, map: { low: low, medium: low, high: high } }
  insider_risk:
    - { from: signal, name: insider-risk, per: subject, ttl: 30d }

routes:
  - { path: "/public/{*rest}", public: true }
  - { path: "/status/{*rest}", resource: status }
  - { path: "/wiki/{*rest}", resource: wiki }
  - { path: "/mail/{*rest}", resource: mail }
  - { path: "/mail/attachments/{*rest}", methods: [GET], resource: mail, action: download }
  - { path: "/account/{*rest}", resource: account }
  - { path: /account/factors, methods: [POST], resource: account, action: add-factor }
  - { path: "/billing/{*rest}", resource: billing }
  - { path: /billing/payments, methods: [POST], resource: billing, action: pay }
  - { path: "/code/{*rest}", resource: source-code }
  - { path: "/cloud/{*rest}", resource: cloud }
  - { path: "/admin/{*rest}", resource: admin-portal }

# The end marker. While the running policy has it, a file without it counts as unfinished and is not loaded.
...
