{{- if not .Values.existingKeySecret }}
{{- $files := list }}
{{- range .Values.callers }}{{ with .key_file }}{{ $files = append $files . }}{{ end }}{{ end }}
{{ include "craac.randomSecret" (list . "-keys" $files "craac_") }}
{{- end }}
{{- if and .Values.redis.deploy (not .Values.redis.existingPasswordSecret) }}
---
{{ include "craac.randomSecret" (list . "-redis" (list "password") "") }}
{{- end }}
