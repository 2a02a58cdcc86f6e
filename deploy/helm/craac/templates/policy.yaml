{{- if not .Values.existingPolicyConfigMap }}
apiVersion: v1
kind: ConfigMap
{{- /* Helm trims the end of a manifest, so the files come first, and keep their last line break and their revision. */}}
data:
  {{- $policy := .Values.policy | default (.Files.Get "files/policy.yaml") }}
  {{- set (deepCopy .Values.policyFiles) "policy.yaml" $policy | toYaml | nindent 2 }}
{{ include "craac.metadata" (list . "-policy") }}
{{- end }}
