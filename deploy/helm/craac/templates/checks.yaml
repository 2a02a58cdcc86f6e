{{- /* Values that the schema allows, but that do not go together. */ -}}
{{- $hasRedis := or .Values.redis.deploy .Values.redis.existingUrlSecret -}}
{{- if and .Values.redis.deploy .Values.redis.existingUrlSecret -}}
{{- fail "set only one of redis.deploy and redis.existingUrlSecret" -}}
{{- end -}}
{{- if and .Values.existingPolicyConfigMap (or .Values.policy .Values.policyFiles) -}}
{{- fail "existingPolicyConfigMap replaces policy and policyFiles, so leave those empty" -}}
{{- end -}}
{{- if and .Values.policy (not (contains "version" .Values.policy)) -}}
{{- fail "policy must be the text of a policy; give a file with --set-file, not --set" -}}
{{- end -}}
{{- if not (or .Values.policy .Values.existingPolicyConfigMap) -}}
{{- $stored := lookup "v1" "ConfigMap" .Release.Namespace (printf "%s-policy" (include "craac.name" .)) -}}
{{- if and $stored (not (hasPrefix "# The chart's example." (index $stored.data "policy.yaml"))) -}}
{{- fail "the example would replace your policy; give it again with --set-file policy=FILE" -}}
{{- end -}}
{{- end -}}
{{- if and .Values.tls.verifyClients (not .Values.tls.existingSecret) -}}
{{- fail "tls.verifyClients needs tls.existingSecret" -}}
{{- end -}}
{{- if and .Values.settings.state_dir (or $hasRedis (gt (int .Values.replicas) 1)) -}}
{{- fail "settings.state_dir is for one replica without Redis" -}}
{{- end -}}
{{- $logPath := dig "decision_log" "path" "-" .Values.settings -}}
{{- if and (or .Values.settings.state_dir (ne $logPath "-")) (not .Values.volumeMounts) -}}
{{- fail "the root is read-only, so settings.state_dir and a file for the decision log need volumeMounts" -}}
{{- end -}}
{{- if not (or .Values.callers .Values.settings.allow_anonymous) -}}
{{- fail "list some callers, or set settings.allow_anonymous" -}}
{{- end -}}
{{- $files := list -}}
{{- range .Values.callers -}}
{{- with .key_file -}}
{{- if has . $files }}{{ fail (printf "two callers have the key_file %s" .) }}{{ end -}}
{{- $files = append $files . -}}
{{- end -}}
{{- $scopes := .scopes | default list -}}
{{- if not (or $scopes .signals) -}}
{{- fail (printf "caller %s may do nothing; give it scopes or signals" .name) -}}
{{- end -}}
{{- if and .networks (or .signals (without $scopes "decide")) -}}
{{- fail (printf "caller %s has networks, so it may have only the scope decide, and no signals" .name) -}}
{{- end -}}
{{- if and .certificate_name (not $.Values.tls.verifyClients) -}}
{{- fail (printf "caller %s has a certificate_name, so set tls.verifyClients" .name) -}}
{{- end -}}
{{- if and (or .signals (has "revoke" $scopes)) (not (or $hasRedis $.Values.settings.state_dir)) -}}
{{- fail (printf "what caller %s sends would reach only one pod; set redis.deploy or redis.existingUrlSecret" .name) -}}
{{- end -}}
{{- end -}}
