{{- with include "poslo.mistakes" . }}
{{- fail (print "these values cannot be installed:" (replace "\n" "\n  - " .)) }}
{{- end }}
