# yaml-language-server: $schema=policy.schema.json
version: 1

# What is known of a request. Each level has a rating from 0 to 1.
attributes:
  login:
    description: How the user signed in
    scale: { min: 1, max: 3, ratings: [0.3, 0.6, 0.9] }
    values: { password: 1, otp: 2, passkey: 3 }
  device:
    description: What is known of the user's device
    scale: { min: 0, max: 1, ratings: [0, 0.5] }
    values: { unknown: 0, managed: 1 }
    default: unknown

# How the ratings combine into the requester's level of assurance (RLoA).
strategies:
  combined: { elevating: [login, device] } # or weakest_link, or strongest
default_strategy: combined

# Resources by type, each with the level of assurance that it needs (OLoA).
groups:
  handbook:
    oloa: none
  payroll:
    oloa: { value: 0.6 }
    actions:
      write: { oloa: { value: 0.9 } }

roles:
  employee: {}
  accountant: { inherits: [employee] }

# Roles can also come with a request, or from a token.
subjects:
  user:
    alice: { roles: [accountant] }
    bob: { roles: [employee] }

# A request needs a rule that permits it, and enough assurance.
rules:
  - name: employees-read-the-handbook
    roles: [employee]
    actions: [read]
    groups: [handbook]
  - name: accountants-run-payroll
    roles: [accountant]
    actions: [read, write]
    groups: [payroll]
