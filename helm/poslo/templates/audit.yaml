{{- range $which := include "poslo.cronJobs" . | splitList " " | compact }}
{{- $run := index $.Values.audit $which }}
{{- $args := list "audit" }}
{{- range $option, $value := include "poslo.auditOptions" $ | fromYaml }}
{{- $args = append $args (printf "--%s=%s" (replace "_" "-" $option) $value) }}
{{- end }}
{{- if eq $which "frequent" }}{{ $args = append $args "--new-only" }}{{ end }}
{{- if and (eq $which "full") $.Values.audit.catalog }}{{ $args = append $args "--from-scratch" }}{{ end }}
{{- if $run.gpu }}{{ $args = append $args "--engine=cuda" }}{{ end }}
{{- if gt (int $run.shards) 1 }}{{ $args = append $args (printf "--shard=$(JOB_COMPLETION_INDEX)/%d" (int $run.shards)) }}{{ end }}
{{- $part := dict "root" $ "part" (print "audit-" $which) "run" $run "args" $args }}
---
apiVersion: batch/v1
kind: CronJob
{{ include "poslo.metadata" $part }}
spec:
  schedule: {{ quote $run.schedule }}
  timeZone: Etc/UTC
  concurrencyPolicy: Forbid
  failedJobsHistoryLimit: 3
  jobTemplate:
    metadata:
      labels: {{- include "poslo.labels" $part | nindent 8 }}
    spec:
      completionMode: Indexed
      completions: {{ $run.shards }}
      parallelism: {{ $run.shards }}
      backoffLimitPerIndex: 3
      podFailurePolicy:
        rules:
          # No retry mends a finding or a wrong setting. The Job fails once the
          # other shards have reported theirs.
          - action: FailIndex
            onExitCodes: {containerName: audit, operator: In, values: [1, 2]}
          - action: Ignore
            onPodConditions: [{type: DisruptionTarget, status: "True"}]
      template: {{- include "poslo.pod" $part | nindent 8 }}
{{- end }}

{{- if contains "audit-frequent" (include "poslo.servers" .) }}
{{- $part := dict "root" . "part" "audit-frequent" "run" .Values.audit.frequent "plugin" "in_poslo_verify.so" }}
---
apiVersion: apps/v1
kind: Deployment
{{ include "poslo.metadata" $part }}
spec:
  replicas: 1
  strategy: {type: Recreate}
  selector:
    matchLabels: {{- include "poslo.selectorLabels" $part | nindent 6 }}
  template: {{- include "poslo.pod" $part | nindent 4 }}
{{- end }}
