{{- $name := include "craac.name" . }}
{{- $scheme := ternary "HTTP" "HTTPS" (empty .Values.tls.existingSecret) -}}
apiVersion: apps/v1
kind: Deployment
{{ include "craac.metadata" (list . "") }}
spec:
  {{- if not (kindIs "invalid" .Values.replicas) }}
  replicas: {{ .Values.replicas }}
  {{- end }}
  strategy:
    {{- if .Values.settings.state_dir }}
    # Only one process can open the folder.
    type: Recreate
    {{- else }}
    rollingUpdate: { maxUnavailable: 0, maxSurge: 1 }
    {{- end }}
  selector:
    matchLabels:
      {{- include "craac.selector" . | nindent 6 }}
  template:
    metadata:
      labels:
        {{- merge (include "craac.selector" . | fromYaml) .Values.podLabels | toYaml | nindent 8 }}
      annotations:
        checksum/settings: {{ include "craac.fixedSettings" . | sha256sum | quote }}
        {{- with .Values.podAnnotations }}{{ toYaml . | nindent 8 }}{{ end }}
    spec:
      automountServiceAccountToken: false
      enableServiceLinks: false
      # After the delay, requests get 25 s to finish, and spans and the log a few more.
      terminationGracePeriodSeconds: {{ add .Values.settings.shutdown_delay_seconds 30 }}
      securityContext: {{ toJson .Values.podSecurityContext }}
      {{- range $field := list "imagePullSecrets" "nodeSelector" "tolerations" "affinity" "priorityClassName" "serviceAccountName" "initContainers" }}
      {{- with get $.Values $field }}
      {{ $field }}: {{ toJson . }}
      {{- end }}
      {{- end }}
      topologySpreadConstraints:
        {{- with .Values.topologySpreadConstraints }}
        {{- toYaml . | nindent 8 }}
        {{- else }}
        - maxSkew: 1
          topologyKey: kubernetes.io/hostname
          whenUnsatisfiable: ScheduleAnyway
          labelSelector:
            matchLabels:
              {{- include "craac.selector" . | nindent 14 }}
        {{- end }}
      containers:
        - name: craac
          {{- with .Values.image }}
          {{- $tag := printf ":%s" (.tag | default $.Chart.AppVersion) }}
          image: {{ print .repository (ternary $tag (print "@" .digest) (empty .digest)) | quote }}
          imagePullPolicy: {{ .pullPolicy }}
          {{- end }}
          args: [serve]
          env:
            - { name: CRAAC_CONFIG, value: /etc/craac/settings/craac.toml }
            - { name: CRAAC_LISTEN, value: "{{ .Values.listenAddress }}:8420" }
            {{- if .Values.redis.deploy }}
            - {{ include "craac.redisPassword" . | indent 14 | trim }}
            - name: CRAAC_SIGNALS__REDIS_URL
              value: redis://craac:$(REDIS_PASSWORD)@{{ $name }}-redis:6379
            {{- end }}
            {{- with .Values.redis.existingUrlSecret }}
            - name: CRAAC_SIGNALS__REDIS_URL
              valueFrom:
                secretKeyRef: { name: {{ quote . }}, key: url }
            {{- end }}
            {{- with .Values.env }}{{ toYaml . | nindent 12 }}{{ end }}
          {{- with .Values.envFrom }}
          envFrom: {{ toJson . }}
          {{- end }}
          ports:
            - { name: craac, containerPort: 8420 }
          # The port opens once the policy and the stored revocations have loaded.
          startupProbe:
            httpGet: { path: /healthz, port: craac, scheme: {{ $scheme }} }
            periodSeconds: 2
            failureThreshold: 90
          readinessProbe:
            httpGet: { path: /readyz, port: craac, scheme: {{ $scheme }} }
            periodSeconds: 3
            timeoutSeconds: 3
          livenessProbe:
            httpGet: { path: /healthz, port: craac, scheme: {{ $scheme }} }
            periodSeconds: 10
            timeoutSeconds: 5
          resources: {{ toJson .Values.resources }}
          securityContext: {{ toJson .Values.securityContext }}
          # These are whole folders, since a subPath would miss updates.
          volumeMounts:
            - { name: policy, mountPath: /etc/craac/policy, readOnly: true }
            - { name: settings, mountPath: /etc/craac/settings, readOnly: true }
            {{- if .Values.tls.existingSecret }}
            - { name: tls, mountPath: /etc/craac/tls, readOnly: true }
            {{- end }}
            {{- with .Values.volumeMounts }}{{ toYaml . | nindent 12 }}{{ end }}
      volumes:
        - name: policy
          configMap:
            name: {{ .Values.existingPolicyConfigMap | default (printf "%s-policy" $name) | quote }}
        # In one volume, a new caller and its key arrive together.
        - name: settings
          projected:
            sources:
              - configMap: { name: {{ $name }}-settings }
              - secret: { name: {{ include "craac.keySecret" . | quote }} }
        {{- with .Values.tls.existingSecret }}
        - name: tls
          secret: { secretName: {{ quote . }} }
        {{- end }}
        {{- with .Values.volumes }}{{ toYaml . | nindent 8 }}{{ end }}
