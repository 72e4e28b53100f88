{{- if (.Values.registrar).enabled }}
{{- $account := include "poslo.serviceAccountName" (dict "root" . "part" "edge") }}
{{- $args := list "registrar" "--key=/etc/poslo/key/key" "--listen=:8443" (printf "--account=%s/%s" .Release.Namespace $account) "--tls-cert=/etc/poslo/tls/tls.crt" "--tls-key=/etc/poslo/tls/tls.key" }}
{{- $part := dict "root" . "part" "registrar" "args" $args "port" 8443 "mounts" (list "key" "tls") "usesAPI" true }}
apiVersion: apps/v1
kind: Deployment
{{ include "poslo.metadata" $part }}
spec:
  replicas: {{ .Values.registrar.replicas }}
  selector:
    matchLabels: {{- include "poslo.selectorLabels" $part | nindent 6 }}
  template: {{- include "poslo.pod" $part | nindent 4 }}
---
apiVersion: v1
kind: Service
{{ include "poslo.metadata" $part }}
spec:
  selector: {{- include "poslo.selectorLabels" $part | nindent 4 }}
  ports:
    - {name: https, port: 443, targetPort: serve}
{{- end }}
