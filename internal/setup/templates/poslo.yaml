# For poslo's --config, or POSLO_CONFIG. Each key is a flag, and paths count from this folder.
trust: trust
{{- if .archive}}
archive: {{quote .archive}}
{{- else}}
# Add where you have mounted the claim poslo-archive:
# archive: /mnt/poslo-archive
{{- end}}
{{- if .catalog}}
catalog: {{quote .catalog}}
{{- end}}
# If old chunks are deleted, a little less than their age:
# retention: 364d
{{- if .state}}

audit:
  state: {{quote .state}}
  roster: fleet=roster
  max-silence: 1h
{{- end}}
