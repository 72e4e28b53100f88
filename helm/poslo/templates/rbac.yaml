{{- if and .Values.edge.enabled .Values.edge.kubernetesMetadata }}
{{- $edge := dict "root" . "part" "edge" }}
{{- $name := printf "%s:%s" .Release.Namespace (include "poslo.partName" $edge) }}
apiVersion: rbac.authorization.k8s.io/v1
kind: ClusterRole
metadata:
  name: {{ quote $name }}
  labels: {{- include "poslo.labels" $edge | nindent 4 }}
rules:
  - apiGroups: [""]
    resources: [pods]
    verbs: [get]
---
apiVersion: rbac.authorization.k8s.io/v1
kind: ClusterRoleBinding
metadata:
  name: {{ quote $name }}
  labels: {{- include "poslo.labels" $edge | nindent 4 }}
roleRef:
  apiGroup: rbac.authorization.k8s.io
  kind: ClusterRole
  name: {{ quote $name }}
subjects:
  - kind: ServiceAccount
    name: {{ include "poslo.serviceAccountName" $edge | quote }}
    namespace: {{ quote .Release.Namespace }}
{{- end }}
