{{- $rules := dict }}
{{- if and .Values.edge.enabled .Values.edge.kubernetesMetadata }}
{{- $_ := set $rules "edge" `{apiGroups: [""], resources: [pods], verbs: [get]}` }}
{{- end }}
{{- if (.Values.registrar).enabled }}
{{- $_ := set $rules "registrar" `{apiGroups: [authentication.k8s.io], resources: [tokenreviews], verbs: [create]}` }}
{{- end }}
{{- if and .Values.audit.enabled .Values.audit.roster }}
{{- $_ := set $rules "audit" `{apiGroups: [""], resources: [nodes], verbs: [list]}` }}
{{- end }}

{{- range $which, $rule := $rules }}
{{- $part := dict "root" $ "part" $which }}
{{- $name := printf "%s:%s" $.Release.Namespace (include "poslo.partName" $part) }}
---
apiVersion: rbac.authorization.k8s.io/v1
kind: ClusterRole
metadata:
  name: {{ quote $name }}
  labels: {{- include "poslo.labels" $part | nindent 4 }}
rules:
  - {{ $rule }}
---
apiVersion: rbac.authorization.k8s.io/v1
kind: ClusterRoleBinding
metadata:
  name: {{ quote $name }}
  labels: {{- include "poslo.labels" $part | nindent 4 }}
roleRef:
  apiGroup: rbac.authorization.k8s.io
  kind: ClusterRole
  name: {{ quote $name }}
subjects:
  - kind: ServiceAccount
    name: {{ include "poslo.serviceAccountName" $part | quote }}
    namespace: {{ quote $.Release.Namespace }}
{{- end }}
