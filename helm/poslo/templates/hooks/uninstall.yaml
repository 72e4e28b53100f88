{{/*
Before anything else is deleted, a Job stops the edges, so that their last records find an aggregator.
On each node, a sweeper then erases the key and the outbox, unless records wait in that.
*/}}
{{- if .Values.edge.enabled }}
{{- $name := include "poslo.fullname" . }}
{{- $first := dict "helm.sh/hook" "pre-delete" "helm.sh/hook-delete-policy" "before-hook-creation,hook-succeeded" }}
{{- $last := merge (dict "helm.sh/hook-weight" "1" "helm.sh/hook-output-log-policy" "hook-succeeded,hook-failed") $first }}
{{- $sweeper := dict "root" . "part" "sweeper" "role" "edge" "annotations" $first "port" 2021 "mounts" (list "state") }}
{{- $_ := set $sweeper "args" (list "hook" "sweep" "/var/lib/poslo/state/outbox" ":2021") }}
{{- $job := dict "root" . "part" "uninstall" "role" "aggregator" "annotations" $first "account" (print $name "-uninstall") "usesAPI" true "mounts" (list "none") }}
{{- $_ = set $job "args" (list "hook" "stop-edges" .Release.Namespace (print $name "-edge") (print $name "-sweeper")) }}
{{- $_ = set $job "place" .Values.edge }}
apiVersion: apps/v1
kind: DaemonSet
{{ include "poslo.metadata" $sweeper }}
spec:
  selector:
    matchLabels: {{- include "poslo.selectorLabels" $sweeper | nindent 6 }}
  template: {{- include "poslo.pod" $sweeper | nindent 4 }}
---
apiVersion: v1
kind: ServiceAccount
{{ include "poslo.metadata" $job }}
---
apiVersion: rbac.authorization.k8s.io/v1
kind: Role
{{ include "poslo.metadata" $job }}
rules:
  - {apiGroups: [apps], resources: [daemonsets], resourceNames: [{{ $name }}-edge], verbs: [delete]}
  - {apiGroups: [apps], resources: [daemonsets], resourceNames: [{{ $name }}-sweeper], verbs: [get]}
---
apiVersion: rbac.authorization.k8s.io/v1
kind: RoleBinding
{{ include "poslo.metadata" $job }}
roleRef: {apiGroup: rbac.authorization.k8s.io, kind: Role, name: {{ $job.account }}}
subjects:
  - {kind: ServiceAccount, name: {{ $job.account }}, namespace: {{ quote .Release.Namespace }}}
---
{{- $_ = set $job "annotations" $last }}
apiVersion: batch/v1
kind: Job
{{ include "poslo.metadata" $job }}
spec:
  backoffLimit: 2
  template: {{- include "poslo.pod" $job | nindent 4 }}
{{- end }}
