{{- range $part := include "poslo.servers" . | splitList " " | compact }}
---
apiVersion: v1
kind: ConfigMap
{{ include "poslo.metadata" (dict "root" $ "part" $part) }}
data:
  fluent-bit.yaml: | {{- include (print "poslo.config." $part) $ | nindent 4 }}
{{- end }}

{{- with .Values.audit }}
{{- if and .enabled (or .expect .accept) }}
---
apiVersion: v1
kind: ConfigMap
{{ include "poslo.metadata" (dict "root" $ "part" "audit") }}
data:
  expect: |
    {{- range .expect }}
    {{ quote . }}
    {{- end }}
  accept: |
    {{- range .accept }}
    {{ .id }} {{ .reason }}
    {{- end }}
{{- end }}
{{- end }}
