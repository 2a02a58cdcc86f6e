{{- if .Values.networkPolicy.enabled }}
apiVersion: networking.k8s.io/v1
kind: NetworkPolicy
{{ include "craac.metadata" (list . "") }}
spec:
  podSelector:
    matchLabels:
      {{- include "craac.selector" . | nindent 6 }}
  policyTypes: [Ingress]
  {{- /* A rule with an empty `from` would admit everyone. */}}
  {{- with .Values.networkPolicy.from }}
  ingress:
    - from: {{ toJson . }}
      ports: [{ port: 8420 }]
  {{- end }}
{{- if .Values.redis.deploy }}
---
apiVersion: networking.k8s.io/v1
kind: NetworkPolicy
{{ include "craac.metadata" (list . "-redis") }}
spec:
  podSelector:
    matchLabels:
      {{- include "craac.redisSelector" . | nindent 6 }}
  policyTypes: [Ingress]
  ingress:
    - from:
        - podSelector:
            matchLabels:
              {{- include "craac.selector" . | nindent 14 }}
      ports: [{ port: 6379 }]
{{- end }}
{{- end }}
