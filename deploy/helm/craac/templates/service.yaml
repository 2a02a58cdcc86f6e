apiVersion: v1
kind: Service
{{ include "craac.metadata" (list . "" (dict "app.kubernetes.io/component" "server")) }}
  {{- with .Values.service.annotations }}
  annotations: {{ toJson . }}
  {{- end }}
spec:
  selector:
    {{- include "craac.selector" . | nindent 4 }}
  ports:
    {{- $isPlain := empty .Values.tls.existingSecret }}
    - name: http
      port: {{ .Values.service.httpPort }}
      targetPort: craac
      appProtocol: {{ ternary "http" "https" $isPlain }}
    - name: grpc
      port: {{ .Values.service.grpcPort }}
      targetPort: craac
      appProtocol: grpc
