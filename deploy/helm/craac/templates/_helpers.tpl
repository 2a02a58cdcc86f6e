{{/* It is short enough for a suffix, and for the hash that a StatefulSet adds to that. */}}
{{- define "craac.name" -}}
{{- $usual := ternary .Release.Name (printf "%s-craac" .Release.Name) (contains "craac" .Release.Name) -}}
{{- .Values.fullnameOverride | default $usual | trunc 46 | trimSuffix "-" -}}
{{- end -}}

{{- define "craac.selector" -}}
app.kubernetes.io/name: craac
app.kubernetes.io/instance: {{ .Release.Name | quote }}
{{- end -}}

{{- define "craac.redisSelector" -}}
app.kubernetes.io/name: craac-redis
app.kubernetes.io/instance: {{ .Release.Name | quote }}
{{- end -}}

{{/* It takes the context, a suffix for the name, and any more labels. */}}
{{- define "craac.metadata" -}}
{{- $root := index . 0 -}}
metadata:
  name: {{ include "craac.name" $root }}{{ index . 1 }}
  namespace: {{ $root.Release.Namespace | quote }}
  labels:
    {{- include "craac.selector" $root | nindent 4 }}
    app.kubernetes.io/version: {{ $root.Chart.AppVersion | quote }}
    app.kubernetes.io/managed-by: {{ $root.Release.Service }}
    {{- range slice . 2 }}{{ with . }}{{ toYaml . | nindent 4 }}{{ end }}{{ end }}
{{- end -}}

{{- define "craac.keySecret" -}}
{{- .Values.existingKeySecret | default (printf "%s-keys" (include "craac.name" .)) -}}
{{- end -}}

{{- define "craac.redisPassword" -}}
name: REDIS_PASSWORD
valueFrom:
  secretKeyRef:
    name: {{ .Values.redis.existingPasswordSecret | default (printf "%s-redis" (include "craac.name" .)) | quote }}
    key: password
{{- end -}}

{{/*
A Secret with a random value for each entry that the cluster's lacks. It takes the context, a suffix for the name, the
entries' names and a prefix for their values. It is a hook, so that no rollback can bring back a key that was replaced.
*/}}
{{- define "craac.randomSecret" -}}
{{- $root := index . 0 -}}
{{- $name := print (include "craac.name" $root) (index . 1) -}}
{{- $stored := lookup "v1" "Secret" $root.Release.Namespace $name -}}
{{- $data := $stored.data | default dict -}}
{{- $isWhole := not (empty $stored) -}}
{{- range $entry := index . 2 -}}
{{- if not (hasKey $data $entry) -}}
{{- $isWhole = false -}}
{{- $_ := set $data $entry (print (index $ 3) (randAlphaNum 43) | b64enc) -}}
{{- end -}}
{{- end -}}
{{- if not $isWhole -}}
apiVersion: v1
kind: Secret
{{ include "craac.metadata" (list $root (index . 1)) }}
  annotations:
    helm.sh/hook: pre-install,pre-upgrade
data: {{ toJson $data }}
{{- end -}}
{{- end -}}

{{/* The settings that need a restart, which are all but the callers. */}}
{{- define "craac.fixedSettings" -}}
{{- $settings := set (deepCopy .Values.settings) "policy" "/etc/craac/policy/policy.yaml" -}}
{{- if .Values.tls.existingSecret -}}
{{- $tls := dict "cert" "/etc/craac/tls/tls.crt" "key" "/etc/craac/tls/tls.key" -}}
{{- if .Values.tls.verifyClients }}{{ $_ := set $tls "client_ca" "/etc/craac/tls/ca.crt" }}{{ end -}}
{{- $_ := set $settings "tls" $tls -}}
{{- end -}}
{{- toToml $settings -}}
{{- end -}}
