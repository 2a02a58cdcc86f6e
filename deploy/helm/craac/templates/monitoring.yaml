{{- if .Values.serviceMonitor.enabled }}
apiVersion: monitoring.coreos.com/v1
kind: ServiceMonitor
{{ include "craac.metadata" (list . "" .Values.serviceMonitor.labels) }}
spec:
  selector:
    matchLabels:
      {{- include "craac.selector" . | nindent 6 }}
      app.kubernetes.io/component: server
  endpoints:
    - port: http
      path: /metrics
      interval: {{ .Values.serviceMonitor.interval }}
      {{- with .Values.tls.existingSecret }}
      {{- $serverName := printf "%s.%s.svc" (include "craac.name" $) $.Release.Namespace }}
      {{- $usual := dict "serverName" $serverName "ca" (dict "secret" (dict "name" . "key" "ca.crt")) }}
      scheme: https
      tlsConfig: {{ $.Values.serviceMonitor.tlsConfig | default $usual | toJson }}
      {{- end }}
{{- end }}
{{- if .Values.prometheusRule.enabled }}
---
apiVersion: monitoring.coreos.com/v1
kind: PrometheusRule
{{ include "craac.metadata" (list . "" .Values.prometheusRule.labels) }}
spec:
  {{- .Files.Get "files/alerts.yaml" | nindent 2 }}
{{- end }}
{{- if .Values.grafanaDashboard.enabled }}
---
apiVersion: v1
kind: ConfigMap
{{ include "craac.metadata" (list . "-dashboard" .Values.grafanaDashboard.labels) }}
data:
  craac.json: |
    {{- .Files.Get "files/dashboard.json" | nindent 4 }}
{{- end }}
