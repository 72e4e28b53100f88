{{/* What a part can mount. The entry with no source is the StatefulSet's claim. */}}
{{- define "poslo.storage" -}}
{{- $all := .root.Values }}
{{- $name := include "poslo.fullname" .root }}
{{- $role := include "poslo.role" . }}
{{- if .plugin }}
- name: config
  mountPath: /etc/poslo/config
  source: {configMap: {name: {{ include "poslo.partName" . }}}}
{{- end }}

{{- if not .run }}
{{- if not (and (eq $role "edge") (include "poslo.enrolment" .root)) }}
- name: key
  mountPath: /etc/poslo/key
  source:
    secret:
      secretName: {{ quote (index $all $role).keySecret }}
      items: [{key: key, path: key}]
      defaultMode: 0440
{{- end }}
{{- $secret := ternary $all.tls.clientSecret $all.tls.serverSecret (eq $role "edge") }}
{{- if eq $role "registrar" }}{{ $secret = $all.registrar.tlsSecret }}{{ end }}
{{- if and $secret (or .plugin (eq $role "registrar")) }}
- name: tls
  mountPath: /etc/poslo/tls
  source: {secret: {secretName: {{ quote $secret }}, defaultMode: 0440}}
{{- end }}
{{- end }}

{{- if eq $role "edge" }}
- name: logs
  mountPath: /var/log
  source: {hostPath: {path: /var/log, type: Directory}}
- name: state
  mountPath: /var/lib/poslo/state
  writable: true
  source:
    hostPath:
      path: {{ printf "%s/%s/%s" $all.edge.hostPath .root.Release.Namespace $name | clean | quote }}
      type: DirectoryOrCreate
{{- else }}
- name: trust
  mountPath: /etc/poslo/trust
  {{- with $all.trust.existingSecret }}
  source: {secret: {secretName: {{ quote . }}}}
  {{- else }}
  source: {configMap: {name: {{ quote $all.trust.existingConfigMap }}}}
  {{- end }}
{{- with $all.archive.existingClaim }}
{{- $writes := has $.part (list "aggregator" "spool") }}
- name: archive
  mountPath: /var/lib/poslo/archive
  writable: {{ $writes }}
  source: {persistentVolumeClaim: {claimName: {{ quote . }}, readOnly: {{ not $writes }}}}
{{- end }}
{{- end }}

{{- if eq $role "aggregator" }}
- name: state
  mountPath: /var/lib/poslo/state
  writable: true
  {{- with .claim }}
  source: {persistentVolumeClaim: {claimName: {{ quote . }}}}
  {{- end }}
{{- end }}

{{- if and ($all.witnesses).policy (or .run (eq .part "anchor")) }}
- name: policy
  mountPath: /etc/poslo/policy
  source: {configMap: {name: {{ $name }}-policy}}
{{- with $all.witnesses.anchors.existingClaim }}
- name: anchors
  mountPath: /var/lib/poslo/anchors
  writable: {{ not $.run }}
  source: {persistentVolumeClaim: {claimName: {{ quote . }}, readOnly: {{ not (not $.run) }}}}
{{- end }}
{{- end }}

{{- if .run }}
{{- with $all.audit.state.existingClaim }}
- name: state
  mountPath: /var/lib/poslo/state
  writable: true
  source: {persistentVolumeClaim: {claimName: {{ quote . }}}}
{{- end }}
{{- if or $all.audit.expect $all.audit.accept }}
- name: lists
  mountPath: /etc/poslo/lists
  source: {configMap: {name: {{ $name }}-audit}}
{{- end }}
{{- end }}
{{- end }}
