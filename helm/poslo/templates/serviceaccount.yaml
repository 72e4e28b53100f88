{{- range $part := list "edge" "aggregator" "anchor" "audit" "registrar" }}
{{- $own := index $.Values $part | default dict }}
{{- if and $own.enabled $own.serviceAccount.create }}
{{- $name := include "poslo.serviceAccountName" (dict "root" $ "part" $part) }}
---
apiVersion: v1
kind: ServiceAccount
{{ include "poslo.metadata" (dict "root" $ "part" $part "name" $name "annotations" $own.serviceAccount.annotations) }}
automountServiceAccountToken: false
{{- end }}
{{- end }}
