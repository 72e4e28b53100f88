{{- if and .Values.serviceMonitor.enabled (include "poslo.servers" .) }}
{{- $name := include "poslo.fullname" . }}
{{- $marker := dict "poslo/metrics" "true" }}
{{- range $part := include "poslo.servers" . | splitList " " | compact }}
---
apiVersion: v1
kind: Service
{{ include "poslo.metadata" (dict "root" $ "part" $part "name" (printf "%s-%s-metrics" $name $part) "labels" $marker) }}
spec:
  clusterIP: None
  selector: {{- include "poslo.selectorLabels" (dict "root" $ "part" $part) | nindent 4 }}
  ports:
    - {name: http, port: 2020, targetPort: http}
    - {name: metrics, port: 2021, targetPort: metrics}
{{- end }}
---
apiVersion: monitoring.coreos.com/v1
kind: ServiceMonitor
{{ include "poslo.metadata" (dict "root" . "name" $name "labels" .Values.serviceMonitor.additionalLabels) }}
spec:
  selector:
    matchLabels:
      {{- include "poslo.selectorLabels" (dict "root" .) | nindent 6 }}
      {{- toYaml $marker | nindent 6 }}
  endpoints:
    - {port: metrics, path: /metrics}
    - {port: http, path: /api/v2/metrics/prometheus}
{{- end }}
