{{- if .Values.edge.enabled }}
{{- $edge := dict "root" . "part" "edge" "plugin" "out_poslo.so" }}
apiVersion: apps/v1
kind: DaemonSet
{{ include "poslo.metadata" $edge }}
spec:
  selector:
    matchLabels: {{- include "poslo.selectorLabels" $edge | nindent 6 }}
  {{- with .Values.edge.updateStrategy }}
  updateStrategy: {{- toYaml . | nindent 4 }}
  {{- end }}
  template: {{- include "poslo.pod" $edge | nindent 4 }}
{{- end }}
