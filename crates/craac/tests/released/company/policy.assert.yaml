# What must be true of config/examples/company.yaml for every request, whatever its roles and its context.
version: 1
assertions:
  - name: nobody reaches billing with less than a one-time code
    groups: [billing]
    except_roles: [break-glass]
    requires: { floors: { etoken: otp } }
  - name: the admin portal takes a hardware key
    groups: [admin-portal]
    requires: { floors: { etoken: hard-token } }
  - name: a password alone is enough only on a managed device
    except_roles: [directory-sync]
    except_groups: [status]
    requires:
      any_of: [{ floors: { etoken: sms } }, { floors: { device: joined } }]
  - name: known hijackers get nothing
    requires: { floors: { network: internet } }
  - name: only the emergency account works from a blocked country
    except_roles: [break-glass]
    requires: { floors: { country: allowed } }
  - name: a high-risk user can only mend the account
    except_roles: [break-glass]
    except_groups: [status, account]
    requires: { floors: { user_risk: low } }
  - name: only finance and the administrators reach billing
    groups: [billing]
    except_roles: [finance, admin, break-glass]
    decision: deny
