apiVersion: v1
kind: ConfigMap
{{ include "craac.metadata" (list . "-settings") }}
data:
  craac.toml: |
    {{- include "craac.fixedSettings" . | nindent 4 }}
    {{- with .Values.callers }}{{ dict "callers" . | toToml | nindent 4 }}{{ end }}
{{- if not .Values.existingKeySecret }}
---
apiVersion: v1
kind: Secret
{{ include "craac.metadata" (list . "-keys") }}
{{- $stored := include "craac.storedSecret" (list . (include "craac.keySecret" .)) | fromJson }}
{{- $keys := dict }}
{{- range .Values.callers }}
{{- with .key_file }}
{{- $_ := set $keys . (get $stored . | default (printf "craac_%s" (randAlphaNum 43) | b64enc)) }}
{{- end }}
{{- end }}
data: {{ toJson $keys }}
{{- end }}
