{{- if .Values.redis.deploy }}
{{- $name := printf "%s-redis" (include "craac.name" .) }}
{{- $images := dict "valkey" "docker.io/valkey/valkey:9" "redis" "docker.io/library/redis:8" }}
apiVersion: v1
kind: Service
{{ include "craac.metadata" (list . "-redis") }}
spec:
  selector:
    {{- include "craac.redisSelector" . | nindent 4 }}
  ports:
    - { name: tcp-redis, port: 6379 }
---
apiVersion: apps/v1
kind: StatefulSet
{{ include "craac.metadata" (list . "-redis") }}
spec:
  replicas: 1
  serviceName: {{ $name }}
  selector:
    matchLabels:
      {{- include "craac.redisSelector" . | nindent 6 }}
  template:
    metadata:
      labels:
        {{- include "craac.redisSelector" . | nindent 8 }}
    spec:
      automountServiceAccountToken: false
      enableServiceLinks: false
      securityContext: {{ toJson .Values.podSecurityContext }}
      {{- range $field := list "imagePullSecrets" "nodeSelector" "tolerations" "priorityClassName" }}
      {{- with get $.Values $field }}
      {{ $field }}: {{ toJson . }}
      {{- end }}
      {{- end }}
      containers:
        - name: redis
          image: {{ .Values.redis.image | default (get $images .Values.redis.program) | quote }}
          command: [{{ .Values.redis.program }}-server]
          # These are the settings of docs/how-to/share-signals.md.
          args: [
            --dir, /data, --appendonly, "yes", --appendfsync, always, --maxmemory-policy, noeviction,
            --user, default, "off",
            --user, craac, "on", ">$(REDIS_PASSWORD)", "~craac:{signals}:*", +select, "+script|load", +evalsha, +time,
            +hget, +hmget, +hset, +hsetnx, +hdel, +hexists, +hlen, +hincrby, +zadd, +zrem, +zscore, +zrangebyscore
          ]
          env:
            - {{ include "craac.redisPassword" . | indent 14 | trim }}
          ports:
            - { name: redis, containerPort: 6379 }
          readinessProbe:
            tcpSocket: { port: redis }
            periodSeconds: 2
          resources: {{ toJson .Values.redis.resources }}
          securityContext: {{ toJson .Values.securityContext }}
          volumeMounts:
            - { name: data, mountPath: /data }
  volumeClaimTemplates:
    - metadata: { name: data }
      spec:
        accessModes: [ReadWriteOnce]
        {{- with .Values.redis.storageClassName }}
        storageClassName: {{ quote . }}
        {{- end }}
        resources:
          requests: { storage: {{ quote .Values.redis.storage }} }
{{- end }}
