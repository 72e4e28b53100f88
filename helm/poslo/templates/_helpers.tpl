{{/*
Templates that describe one part take a dict: root is the chart's context, and
part is its name, such as edge, aggregator or audit-full.
*/}}

{{- define "poslo.name" -}}
{{ .Values.nameOverride | default .Chart.Name | trunc 63 | trimSuffix "-" }}
{{- end }}

{{/* 35 characters leave room for the host name of an audit's last shard. */}}
{{- define "poslo.fullname" -}}
{{- $name := include "poslo.name" . }}
{{- $full := ternary .Release.Name (printf "%s-%s" .Release.Name $name) (contains $name .Release.Name) }}
{{- .Values.fullnameOverride | default $full | trunc 35 | trimSuffix "-" }}
{{- end }}

{{- define "poslo.partName" -}}
{{ include "poslo.fullname" .root }}-{{ .part }}
{{- end }}

{{/* Without a part, these select the whole release. */}}
{{- define "poslo.selectorLabels" -}}
app.kubernetes.io/name: {{ include "poslo.name" .root | quote }}
app.kubernetes.io/instance: {{ .root.Release.Name | quote }}
{{- with .part }}
app.kubernetes.io/component: {{ . }}
{{- end }}
{{- end }}

{{/* Takes labels too, which never replace the chart's own. */}}
{{- define "poslo.labels" -}}
{{- $own := include "poslo.selectorLabels" . | fromYaml }}
{{- $_ := set $own "app.kubernetes.io/managed-by" .root.Release.Service }}
{{- $_ = set $own "helm.sh/chart" (printf "%s-%s" .root.Chart.Name .root.Chart.Version | replace "+" "_") }}
{{- merge $own (.labels | default dict) (.root.Values.commonLabels | default dict) | toYaml }}
{{- end }}

{{/* Takes a name, labels and annotations too. */}}
{{- define "poslo.metadata" -}}
metadata:
  name: {{ .name | default (include "poslo.partName" .) | quote }}
  namespace: {{ .root.Release.Namespace | quote }}
  labels: {{- include "poslo.labels" . | nindent 4 }}
  {{- with .annotations }}
  annotations: {{- toYaml . | nindent 4 }}
  {{- end }}
{{- end }}

{{/* The key of a part's values. */}}
{{- define "poslo.role" -}}
{{ .role | default (.part | splitList "-" | first) }}
{{- end }}

{{- define "poslo.serviceAccountName" -}}
{{- $part := include "poslo.role" . }}
{{- (index .root.Values $part).serviceAccount.name | default (printf "%s-%s" (include "poslo.fullname" .root) $part) }}
{{- end }}

{{/* The parts that run Fluent Bit, separated by spaces. */}}
{{- define "poslo.servers" -}}
{{- if .Values.edge.enabled }}edge {{ end }}
{{- if .Values.aggregator.enabled }}aggregator {{ end }}
{{- with .Values.audit }}{{ if and .enabled .frequent.enabled (eq .frequent.kind "Deployment") }}audit-frequent{{ end }}{{ end }}
{{- end }}

{{/* The audits that are CronJobs, separated by spaces. */}}
{{- define "poslo.cronJobs" -}}
{{- with .Values.audit }}
{{- if and .enabled .frequent.enabled (eq .frequent.kind "CronJob") }}frequent {{ end }}
{{- if and .enabled .full.enabled }}full{{ end }}
{{- end }}
{{- end }}

{{/* The aggregators that were scaled away and have left a claim, separated by spaces. It asks the cluster. */}}
{{- define "poslo.formerReplicas" -}}
{{- if .Values.aggregator.enabled }}
{{- $set := print (include "poslo.fullname" .) "-aggregator-" }}
{{- range (lookup "v1" "PersistentVolumeClaim" .Release.Namespace "").items }}
{{- $ordinal := trimPrefix (print "state-" $set) .metadata.name }}
{{- $isOurs := and (ne $ordinal .metadata.name) (regexMatch "^[0-9]+$" $ordinal) (not .metadata.deletionTimestamp) }}
{{- if and $isOurs (ge (atoi $ordinal) (int $.Values.aggregator.replicas)) }}{{ $set }}{{ $ordinal }} {{ end }}
{{- end }}
{{- end }}
{{- end }}

{{- define "poslo.archive" -}}
{{ .Values.archive.url | default "/var/lib/poslo/archive/chunks" }}
{{- end }}

{{- define "poslo.anchors" -}}
{{ .Values.witnesses.anchors.url | default "/var/lib/poslo/anchors" }}
{{- end }}

{{/* What all audits share, as options of poslo_verify. */}}
{{- define "poslo.auditOptions" -}}
trust: /etc/poslo/trust
archive: {{ include "poslo.archive" . | quote }}
{{- $state := .Values.audit.state.url | default "/var/lib/poslo/state/audit.state" }}
state: {{ quote $state }}
{{- if .Values.audit.catalog }}
catalog: {{ print $state "-catalog" | quote }}
{{- end }}
{{- if .Values.audit.reports }}
reports: {{ print $state "-reports" | quote }}
{{- end }}
{{- with .Values.audit.roster }}
{{- $labels := list }}
{{- range $key, $value := $.Values.edge.nodeSelector }}{{ $labels = append $labels (print $key "=" $value) }}{{ end }}
roster: {{ printf "%s=kubernetes:%s" . (join "," $labels) | quote }}
{{- end }}
{{- if .Values.audit.expect }}
expect: /etc/poslo/lists/expect
{{- end }}
{{- if .Values.audit.accept }}
accept: /etc/poslo/lists/accept
{{- end }}
{{- if (.Values.witnesses).policy }}
policy: /etc/poslo/policy/policy
anchors: {{ include "poslo.anchors" . | quote }}
{{- end }}
{{ toYaml .Values.audit.options }}
{{- end }}

{{/* The bytes in 64M, 64MiB or 10Gi. */}}
{{- define "poslo.bytes" -}}
{{- $units := dict "K" 1000 "M" 1000000 "G" 1000000000 "T" 1000000000000 "Ki" 1024 "Mi" 1048576 "Gi" 1073741824 "Ti" 1099511627776 }}
{{- mul (regexFind "^[0-9]+" .) (get $units (regexFind "[KMGT]i?" .)) }}
{{- end }}

{{/* The seconds in 30s, 10m, 1h or 90d. */}}
{{- define "poslo.seconds" -}}
{{- mul (regexFind "^[0-9]+" .) (get (dict "s" 1 "m" 60 "h" 3600 "d" 86400) (regexFind "[smhd]" .)) }}
{{- end }}
