{{/* helm test: this pod logs a line, and waits for it in the archive. */}}
{{- if and .Values.edge.enabled .Values.aggregator.enabled }}
{{- $args := list "hook" "trace" "--trust=/etc/poslo/trust" (print "--archive=" (include "poslo.archive" .)) }}
{{- $part := dict "root" . "part" "test" "role" "aggregator" "args" $args "mounts" (list "trust" "archive") }}
{{- $pod := include "poslo.pod" $part | fromYaml }}
{{- $_ := set $part "labels" .Values.aggregator.podLabels }}
{{- $_ = set $part "annotations" (merge (dict "helm.sh/hook" "test") ($pod.metadata.annotations | default dict)) }}
apiVersion: v1
kind: Pod
{{ include "poslo.metadata" $part }}
spec: {{- toYaml $pod.spec | nindent 2 }}
{{- end }}
