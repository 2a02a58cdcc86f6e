apiVersion: v1
kind: ConfigMap
{{ include "craac.metadata" (list . "-settings") }}
data:
  craac.toml: |
    {{- include "craac.fixedSettings" . | nindent 4 }}
    {{- with .Values.callers }}{{ dict "callers" . | toToml | nindent 4 }}{{ end }}
