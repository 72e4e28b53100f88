{{- if .Values.prometheusRule.enabled }}
{{- $name := include "poslo.fullname" . }}
{{- /* Of the rules in alerts.yaml, take those on metrics that this release serves. */}}
{{- $metrics := dict "edge" "poslo_(edge|outbox)_" "aggregator" "poslo_(distill|spool)_" "audit-frequent" "poslo_audit" }}
{{- $rules := list }}
{{- range $part := include "poslo.servers" . | splitList " " | compact }}
{{- range ($.Files.Get "alerts.yaml" | fromYaml).groups }}
{{- range .rules }}
{{- if regexMatch (get $metrics $part) .expr }}{{ $rules = append $rules . }}{{ end }}
{{- end }}
{{- end }}
{{- end }}
apiVersion: monitoring.coreos.com/v1
kind: PrometheusRule
{{ include "poslo.metadata" (dict "root" . "name" $name "labels" .Values.prometheusRule.additionalLabels) }}
spec:
  groups:
    {{- with $rules }}
    - name: poslo
      rules: {{- toYaml . | nindent 8 }}
    {{- end }}
    {{- if (.Values.anchor).enabled }}
    {{- $last := printf "kube_cronjob_status_last_successful_time{namespace=%q, cronjob=\"%s-anchor\"}" .Release.Namespace $name }}
    - name: {{ $name }}-anchor
      rules:
        - alert: PosloAnchorJobStale
          expr: 'time() - {{ $last }} > 25 * 60 or absent({{ $last }})'
          for: 15m
          labels: {severity: warning}
          annotations:
            summary: The anchor has had no quorum of witnesses for 40 minutes.
            description: The logs of its pods say why. Audits will fail with the finding unanchored.
    {{- end }}
    {{- /* A Job serves no metrics, so these rest on kube-state-metrics. */}}
    {{- range include "poslo.cronJobs" . | splitList " " | compact }}
    {{- $job := printf "%s-audit-%s" $name . }}
    {{- $next := printf "kube_cronjob_next_schedule_time{namespace=%q, cronjob=%q}" $.Release.Namespace $job }}
    - name: {{ $job }}
      rules:
        - alert: PosloAuditJobFailed
          expr: 'kube_job_failed{namespace="{{ $.Release.Namespace }}", job_name=~"{{ $job }}-[0-9]+", condition="true"} > 0'
          labels: {severity: critical}
          annotations:
            summary: 'The audit {{ "{{ $labels.job_name }}" }} has a finding, or could not finish.'
            description: The logs of its pods hold the report, and with audit.reports the store does. The alert lasts until the Job is deleted.
        - alert: PosloAuditJobOverdue
          expr: 'time() - {{ $next }} > 2 * 3600 or absent({{ $next }})'
          for: 30m
          labels: {severity: critical}
          annotations:
            summary: The CronJob {{ $job }} starts no audits.
            description: Its last Job still runs or waits, it is suspended or gone, or kube-state-metrics is not scraped.
    {{- end }}
{{- end }}
