{{/*
Before anything else is deleted, a Job stops the edges, so that their last records find an aggregator.
On each node, a sweeper then erases the key and the outbox, unless records wait in that. A last Job waits for those.
*/}}
{{- define "poslo.beforeDelete" -}}
helm.sh/hook: pre-delete
helm.sh/hook-weight: "{{ . }}"
helm.sh/hook-delete-policy: before-hook-creation,hook-succeeded
helm.sh/hook-output-log-policy: hook-succeeded,hook-failed
{{- end }}

{{- if .Values.edge.enabled }}
{{- $name := include "poslo.fullname" . }}
{{- $rights := dict "root" . "part" "uninstall" "annotations" (include "poslo.beforeDelete" 0 | fromYaml) }}
{{- $account := include "poslo.partName" $rights }}
apiVersion: v1
kind: ServiceAccount
{{ include "poslo.metadata" $rights }}
---
apiVersion: rbac.authorization.k8s.io/v1
kind: Role
{{ include "poslo.metadata" $rights }}
rules:
  - {apiGroups: [apps], resources: [daemonsets], resourceNames: [{{ $name }}-edge], verbs: [delete]}
  - {apiGroups: [apps], resources: [daemonsets], resourceNames: [{{ $name }}-sweeper], verbs: [get]}
---
apiVersion: rbac.authorization.k8s.io/v1
kind: RoleBinding
{{ include "poslo.metadata" $rights }}
roleRef: {apiGroup: rbac.authorization.k8s.io, kind: Role, name: {{ $account }}}
subjects:
  - {kind: ServiceAccount, name: {{ $account }}, namespace: {{ quote .Release.Namespace }}}

{{- /* The Jobs get no credentials of any part. They run where an edge can, but on no node that is down. */}}
{{- $own := merge (pick .Values.aggregator "podSecurityContext" "securityContext") (pick .Values.edge "podLabels" "podAnnotations" "nodeSelector" "affinity") }}
{{- $_ := set $own "tolerations" (concat (without (.Values.edge.tolerations | default list) (dict "operator" "Exists")) (.Values.aggregator.tolerations | default list)) }}
{{- range list (dict "weight" 1 "verb" "delete" "set" "edge") (dict "weight" 3 "verb" "await" "set" "sweeper") }}
{{- $job := dict "root" $ "part" (print "uninstall-" .verb) "role" "edge" "own" $own "account" $account "usesAPI" true "mounts" (list "none") }}
{{- $_ = set $job "args" (list "hook" .verb $.Release.Namespace (print $name "-" .set)) }}
{{- $_ = set $job "annotations" (include "poslo.beforeDelete" .weight | fromYaml) }}
---
apiVersion: batch/v1
kind: Job
{{ include "poslo.metadata" $job }}
spec:
  backoffLimit: 2
  template: {{- include "poslo.pod" $job | nindent 4 }}
{{- end }}

{{- $sweeper := dict "root" . "part" "sweeper" "role" "edge" "own" (omit .Values.edge "resources") "port" 2021 "mounts" (list "state") }}
{{- $_ = set $sweeper "args" (list "hook" "sweep" "/var/lib/poslo/state/outbox" ":2021") }}
{{- $_ = set $sweeper "annotations" (include "poslo.beforeDelete" 2 | fromYaml) }}
---
apiVersion: apps/v1
kind: DaemonSet
{{ include "poslo.metadata" $sweeper }}
spec:
  selector:
    matchLabels: {{- include "poslo.selectorLabels" $sweeper | nindent 6 }}
  template: {{- include "poslo.pod" $sweeper | nindent 4 }}
{{- end }}
