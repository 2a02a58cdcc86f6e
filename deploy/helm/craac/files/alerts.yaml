# Alert rules for Prometheus. They need no Kubernetes.
groups:
  - name: craac
    rules:
      - alert: CraacPolicyNotLoaded
        expr: craac_policy_last_load_successful == 0
        for: 2m
        labels: { severity: critical }
        annotations:
          summary: The policy file is broken, so an older policy decides, and a restart would fail.

      - alert: CraacCallersNotLoaded
        expr: craac_callers_last_load_successful == 0
        for: 2m
        labels: { severity: critical }
        annotations:
          summary: The settings or a key file are broken, so a removed key may still work, and a restart would fail.

      - alert: CraacPolicyHasMistakes
        expr: craac_policy_condition_mistakes > 0
        for: 5m
        labels: { severity: warning }
        annotations:
          summary: The policy's conditions have mistakes. Run craac check.

      - alert: CraacConditionTypeMismatch
        expr: increase(craac_condition_type_mismatches_total[1h]) > 0
        labels: { severity: warning }
        annotations:
          summary: A condition compares values of different types.

      - alert: CraacDecisionLogFailing
        expr: increase(craac_decision_log_failures_total[5m]) > 0
        labels: { severity: critical }
        annotations:
          summary: The decision log cannot be written, so decisions are withheld or unlogged.

      - alert: CraacTlsNotLoaded
        expr: increase(craac_tls_reloads_total{result="failure"}[1h]) > 0
        labels: { severity: warning }
        annotations:
          summary: The changed TLS files are broken, so the older ones serve.

      - alert: CraacAtConnectionLimit
        expr: increase(craac_connections_refused_total[5m]) > 0
        labels: { severity: critical }
        annotations:
          summary: Connections are refused at the limit.

      - alert: CraacStoreOutOfTouch
        expr: craac_signal_store_age_seconds > 5 or craac_revocation_store_age_seconds > 5
        for: 1m
        labels: { severity: critical }
        annotations:
          summary: Redis does not answer, so signals fail and tokens may be refused.

      - alert: CraacEventsRefused
        expr: increase(craac_events_total{result=~"refused|unavailable"}[1h]) > 0
        labels: { severity: warning }
        annotations:
          summary: Security events or logouts were not stored.

      - alert: CraacIssuerKeysMissing
        expr: craac_issuer_keys == 0 or craac_issuer_keys_age_seconds > 600
        for: 5m
        labels: { severity: warning }
        annotations:
          summary: An issuer's keys are missing or cannot be refreshed.
