{{/* What the schema cannot say, or cannot explain: one mistake a line. */}}
{{- define "poslo.mistakes" -}}
{{- $edge := .Values.edge }}
{{- $aggregator := .Values.aggregator }}
{{- $audit := .Values.audit }}
{{- $tls := .Values.tls }}

{{- if not (or (include "poslo.servers" .) (include "poslo.cronJobs" .) (.Values.anchor).enabled) }}
edge, aggregator and audit are all off: there is nothing to install
{{- end }}
{{- if not .Values.image.repository }}
image.repository is required: no image is published, so build one from the Dockerfile
{{- end }}
{{- if not (or .Values.image.tag .Values.image.digest) }}
image.tag or image.digest is required
{{- end }}

{{- with .Values.witnesses }}
{{- if ne (len (compact (list .anchors.url .anchors.existingClaim))) (ternary 0 1 (empty .policy)) }}
witnesses needs a policy, and one of anchors.url and anchors.existingClaim
{{- end }}
{{- end }}

{{- if or $aggregator.enabled $audit.enabled (.Values.anchor).enabled }}
{{- if eq (empty .Values.trust.existingConfigMap) (empty .Values.trust.existingSecret) }}
trust needs one of existingConfigMap and existingSecret, with the public keys: frames from an unknown key are archived only up to a quota
{{- end }}
{{- if eq (empty .Values.archive.url) (empty .Values.archive.existingClaim) }}
archive needs one of url and existingClaim
{{- end }}
{{- end }}

{{- $accounts := list }}
{{- range $part := list "edge" "aggregator" "anchor" "audit" "registrar" }}
{{- if (index $.Values $part | default dict).enabled }}
{{- $accounts = append $accounts (include "poslo.serviceAccountName" (dict "root" $ "part" $part)) }}
{{- include (print "poslo.mistakes." $part) $ }}
{{- end }}
{{- end }}
{{- if ne (len $accounts) (len (uniq $accounts)) }}
serviceAccount.name must differ between the parts: whoever writes the archive must not reach the audit's state
{{- end }}

{{- if and (not $tls.enabled) (or $tls.serverSecret $tls.clientSecret $tls.serverName $tls.mutual) }}
tls.enabled is false while other tls values are set: records would travel in the clear
{{- end }}
{{- if and $edge.enabled $aggregator.enabled }}
{{- range compact (list $aggregator.keySecret $tls.serverSecret) }}
{{- if has . (list $edge.keySecret $edge.issuerSecret $tls.clientSecret $.Values.sharedKeySecret) }}
the Secret {{ . }} holds a key of the aggregator and is also given to the edge: every node could read it
{{- end }}
{{- end }}
{{- end }}

{{- if and .Values.networkPolicy.enabled .Values.serviceMonitor.enabled (not .Values.networkPolicy.metricsFrom) }}
networkPolicy.metricsFrom is empty: Prometheus could not scrape
{{- end }}
{{- end }}

{{- define "poslo.mistakes.edge" -}}
{{- $edge := .Values.edge }}
{{- if not (or $edge.keySecret (include "poslo.enrolment" .)) }}
edge.keySecret is required, or the registrar, or edge.issuerSecret: a Secret whose entry "key" comes from poslo keygen
{{- end }}
{{- if not (or $edge.upstream .Values.aggregator.enabled) }}
edge.upstream is required when the aggregator is off
{{- end }}
{{- if and .Values.tls.mutual (not .Values.tls.clientSecret) }}
tls.mutual needs tls.clientSecret, with the edge's certificate
{{- end }}
{{- if regexMatch "^/(tmp|run|var/run|dev/shm)(/|$)" (clean $edge.hostPath) }}
edge.hostPath must outlive a reboot: the outbox holds the only copy of records that are not yet delivered
{{- end }}
{{- if not (has (dig "rollingUpdate" "maxSurge" 0 ($edge.updateStrategy | default dict) | toString) (list "0" "0%")) }}
edge.updateStrategy must have no maxSurge: two pods on a node would share one outbox and one set of read positions
{{- end }}
{{- range $input := $edge.extraInputs }}
{{- range $key, $value := $input }}
{{- if and (eq (lower $key) "storage.type") (ne (toString $value) "filesystem") }}
edge.extraInputs: {{ $input.name }} needs storage.type filesystem, or a crash loses what it has read
{{- end }}
{{- end }}
{{- end }}
{{- range $edge.filters }}
{{- if and (has (lower .name) (list "rewrite_tag" "multiline")) (ne (get . "emitter_storage.type" | toString) "filesystem") }}
edge.filters: {{ .name }} needs emitter_storage.type filesystem, or a crash loses what it has emitted
{{- end }}
{{- end }}
{{- end }}

{{- define "poslo.mistakes.aggregator" -}}
{{- $aggregator := .Values.aggregator }}
{{- if not $aggregator.keySecret }}
aggregator.keySecret is required: a Secret whose entry "key" comes from poslo keygen --role distiller
{{- end }}
{{- if and .Values.tls.enabled (not .Values.tls.serverSecret) }}
tls.enabled needs tls.serverSecret, with the aggregator's certificate
{{- end }}
{{- if eq (get $aggregator.options "on_spool_full") "pass" }}
aggregator.options.on_spool_full must be block: pass acknowledges frames that never reach the archive
{{- end }}
{{- $spool := include "poslo.bytes" $aggregator.options.spool_limit | int64 }}
{{- $chunk := include "poslo.bytes" $aggregator.options.chunk_size | int64 }}
{{- $needed := add $spool (div $spool 8) $chunk }}
{{- if lt (include "poslo.bytes" $aggregator.persistence.size | int64) $needed }}
aggregator.persistence.size must be at least {{ div (add $needed 999999) 1000000 }}M: spool_limit, an eighth more, and one chunk_size
{{- end }}
{{- range $aggregator.filters }}
{{- if has (lower .name) (list "rewrite_tag" "multiline") }}
aggregator.filters: {{ .name }} sends records through poslo_distill again, which then takes them for unsigned; use it in edge.filters
{{- end }}
{{- end }}
{{- with .Values.networkPolicy }}
{{- if and .enabled (not .forwardFrom) (or (not $.Values.edge.enabled) (ne $aggregator.service.type "ClusterIP")) }}
networkPolicy.forwardFrom is empty: no outside device could deliver
{{- end }}
{{- end }}
{{- end }}

{{- define "poslo.mistakes.registrar" -}}
{{- $registrar := .Values.registrar }}
{{- if not (and $registrar.keySecret $registrar.tlsSecret $registrar.caConfigMap) }}
registrar needs keySecret, whose entry "key" comes from poslo keygen --role issuer, and tlsSecret and caConfigMap
{{- end }}
{{- if or .Values.edge.issuerSecret (not .Values.edge.enabled) }}
registrar needs the edge, with no edge.issuerSecret: every node could read that key
{{- end }}
{{- range compact (list $registrar.keySecret $registrar.tlsSecret) }}
{{- if has . (list $.Values.edge.keySecret $.Values.tls.clientSecret $.Values.sharedKeySecret) }}
the Secret {{ . }} holds a key of the registrar and is also given to the edge: every node could read it
{{- end }}
{{- end }}
{{- end }}

{{- define "poslo.mistakes.anchor" -}}
{{- if not (and .Values.anchor.keySecret .Values.witnesses.policy) }}
anchor needs witnesses.policy, and a keySecret whose entry "key" comes from poslo keygen --role anchor
{{- end }}
{{- end }}

{{- define "poslo.mistakes.audit" -}}
{{- $audit := .Values.audit }}
{{- $archive := .Values.archive }}
{{- if eq (empty $audit.state.url) (empty $audit.state.existingClaim) }}
audit.state needs one of url and existingClaim: without a state, no audit sees that the archive's newest part was cut off
{{- end }}
{{- with $audit.state.url }}
{{- if not (regexMatch "^(gs|s3)://[^/]+/.*[^/]$" .) }}
audit.state.url must name an object, as in gs://bucket/audit.state
{{- end }}
{{- end }}
{{- if or (and $archive.url (hasPrefix (print (trimSuffix "/" $archive.url) "/") ($audit.state.url | default ""))) (and $archive.existingClaim (eq $archive.existingClaim ($audit.state.existingClaim | default ""))) }}
audit.state must lie outside the archive: whoever rolls the archive back would roll the state back too
{{- end }}
{{- if and $audit.roster (not $audit.options.max_silence) }}
audit.roster needs audit.options.max_silence
{{- end }}
{{- if and $audit.roster (dig "nodeAffinity" "requiredDuringSchedulingIgnoredDuringExecution" "" (.Values.edge.affinity | default dict)) }}
audit.roster goes by edge.nodeSelector alone: the nodes that edge.affinity leaves out would be reported as silent
{{- end }}
{{- if and (eq $audit.frequent.kind "Deployment") (gt (int $audit.frequent.shards) 1) }}
audit.frequent.shards needs the kind CronJob
{{- end }}
{{- if .Values.aggregator.enabled }}
{{- $age := include "poslo.seconds" .Values.aggregator.options.chunk_age | int64 }}
{{- if le (include "poslo.seconds" $audit.options.settle | int64) $age }}
audit.options.settle must be longer than chunk_age: a frame in another replica's open chunk would be reported as a gap
{{- end }}
{{- $beat := ternary (include "poslo.seconds" .Values.edge.options.heartbeat) 0 .Values.edge.enabled }}
{{- range $name, $value := pick $audit.options "max_silence" "max_lag" }}
{{- if and $value (le (include "poslo.seconds" $value | int64) (add $age $beat)) }}
audit.options.{{ $name }} must be longer than chunk_age and heartbeat together: a healthy source would be reported as silent
{{- end }}
{{- end }}
{{- end }}
{{- end }}
