{{- if .Values.networkPolicy.enabled }}
{{- $policy := .Values.networkPolicy }}
{{- range $part := include "poslo.servers" . | splitList " " | compact }}
---
apiVersion: networking.k8s.io/v1
kind: NetworkPolicy
{{ include "poslo.metadata" (dict "root" $ "part" $part) }}
spec:
  podSelector:
    matchLabels: {{- include "poslo.selectorLabels" (dict "root" $ "part" $part) | nindent 6 }}
  policyTypes: [Ingress]
  {{- if or (eq $part "aggregator") $policy.metricsFrom }}
  ingress:
    {{- if eq $part "aggregator" }}
    - ports: [{port: 24224}]
      from:
        - podSelector:
            matchLabels: {{- include "poslo.selectorLabels" (dict "root" $ "part" "edge") | nindent 14 }}
        {{- with $policy.forwardFrom }}{{ toYaml . | nindent 8 }}{{ end }}
    {{- end }}
    {{- with $policy.metricsFrom }}
    - ports: [{port: 2020}, {port: 2021}]
      from: {{- toYaml . | nindent 8 }}
    {{- end }}
  {{- end }}
{{- end }}
{{- if (.Values.registrar).enabled }}
{{- $registrar := dict "root" . "part" "registrar" }}
---
apiVersion: networking.k8s.io/v1
kind: NetworkPolicy
{{ include "poslo.metadata" $registrar }}
spec:
  podSelector:
    matchLabels: {{- include "poslo.selectorLabels" $registrar | nindent 6 }}
  policyTypes: [Ingress]
  ingress:
    - ports: [{port: 8443}]
      from:
        - podSelector:
            matchLabels: {{- include "poslo.selectorLabels" (dict "root" . "part" "edge") | nindent 14 }}
{{- end }}
{{- end }}
