# See docs/how-to/run-in-kubernetes.md.

image:
  # Where you have pushed the image.
  repository: craac
  # By default it is the chart's appVersion. A digest, such as sha256:..., overrides it.
  tag: ""
  digest: ""
  pullPolicy: IfNotPresent
imagePullSecrets: []

# Write null to leave the number to an autoscaler.
replicas: 2
# By default it is the release's name, with -craac unless that holds craac already.
fullnameOverride: ""

# The policy's text, as in --set-file policy=policy.yaml. A change reloads, with no restart.
# By default it is a small example that has no routes, and so refuses whatever a gateway asks.
policy: null
# The text of other files that the policy names, such as an address list, by their names. They are beside it, in
# /etc/craac/policy.
policyFiles: {}
# A ConfigMap of your own, with policy.yaml and such files, in place of those two.
existingPolicyConfigMap: ""

# Who may ask, with the fields of [[callers]]. A change reloads, with no restart.
# A key_file is the name of an entry in the Secret of keys.
callers:
  - name: gateway
    key_file: gateway.key
    scopes: [decide]
# Your own Secret of keys. Without it, the chart makes one, with a random key for each key_file, and keeps it
# through rollbacks and after an uninstall.
existingKeySecret: ""

# Any other settings of craac.toml. A change restarts the pods, one by one.
settings:
  log_format: json
  decision_log:
    path: "-"
  # How long a stopping pod goes on answering, while the cluster takes it out of the Service.
  shutdown_delay_seconds: 10
# Write "[::]" in an IPv6 cluster.
listenAddress: 0.0.0.0

# Replicas need Redis or Valkey to share signals, revocations and events.
redis:
  # A Secret whose entry `url` is the redis_url of a server of your own.
  existingUrlSecret: ""
  # Or else run one server, with a volume and no standby.
  deploy: false
  # valkey or redis
  program: valkey
  # By default it is the program's official image.
  image: ""
  # A Secret whose entry `password` holds only letters and digits. Without it, the chart makes one.
  existingPasswordSecret: ""
  # Neither can be changed later.
  storage: 1Gi
  storageClassName: ""
  resources:
    requests: { cpu: 50m, memory: 128Mi }

tls:
  # A Secret with tls.crt and tls.key, which turns TLS on. A renewal reloads, with no restart.
  existingSecret: ""
  # Whether its ca.crt signs callers' certificates.
  verifyClients: false

service:
  # Both lead to craac's one port. A mesh or a gateway picks its protocol by the Service's port.
  httpPort: 8420
  grpcPort: 8421
  annotations: {}

podDisruptionBudget:
  enabled: true
  maxUnavailable: 1

networkPolicy:
  enabled: false
  # The peers that may connect, as in a NetworkPolicy's `from`. With none, no pod can. Include Prometheus.
  from: []

# These two need the Prometheus Operator. Their labels must be those that your Prometheus selects.
serviceMonitor:
  enabled: false
  interval: 30s
  labels: {}
  # With TLS, the default trusts the Secret's ca.crt, for the name SERVICE.NAMESPACE.svc.
  tlsConfig: {}
prometheusRule:
  enabled: false
  labels: {}

# A ConfigMap for the sidecar of Grafana's chart.
grafanaDashboard:
  enabled: false
  labels:
    grafana_dashboard: "1"

resources:
  requests: { cpu: 100m, memory: 128Mi }

# These meet the "restricted" pod security level.
podSecurityContext:
  runAsNonRoot: true
  runAsUser: 65532
  runAsGroup: 65532
  fsGroup: 65532
  seccompProfile: { type: RuntimeDefault }
securityContext:
  allowPrivilegeEscalation: false
  readOnlyRootFilesystem: true
  capabilities: { drop: [ALL] }

# These go to the pods as they are. `env` is for variables such as OTEL_EXPORTER_OTLP_ENDPOINT.
env: []
envFrom: []
initContainers: []
serviceAccountName: ""
volumes: []
volumeMounts: []
podLabels: {}
podAnnotations: {}
nodeSelector: {}
tolerations: []
affinity: {}
# By default the replicas prefer different nodes.
topologySpreadConstraints: []
priorityClassName: ""
