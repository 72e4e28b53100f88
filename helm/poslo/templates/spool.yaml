{{/* A Job for each replica that was scaled away. It archives what the spool still holds, however long that takes. */}}
{{- range $replica := include "poslo.formerReplicas" . | splitList " " | compact }}
{{- $args := list "distill" "--trust=/etc/poslo/trust" "--key=/etc/poslo/key/key" "--state=/var/lib/poslo/state/spool" }}
{{- $args = append $args (print "--archive=" (include "poslo.archive" $)) }}
{{- with $.Values.aggregator.options.storage_class }}{{ $args = append $args (print "--storage-class=" .) }}{{ end }}
{{- $part := dict "root" $ "part" "spool" "role" "aggregator" "args" $args "restartPolicy" "OnFailure" "claim" (print "state-" $replica) }}
{{- $_ := set $part "name" (printf "%s-spool-%d" $replica $.Release.Revision) }}
---
apiVersion: batch/v1
kind: Job
{{ include "poslo.metadata" $part }}
spec:
  backoffLimit: 1000000
  # Until its pod is gone, the claim cannot be deleted.
  ttlSecondsAfterFinished: 600
  template: {{- include "poslo.pod" $part | nindent 4 }}
{{- end }}
