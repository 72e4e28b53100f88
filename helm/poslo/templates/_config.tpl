{{/* The Fluent Bit configuration of each part. These take the chart's context. */}}

{{- define "poslo.config.service" -}}
flush: 1
grace: 20
log_level: {{ .Values.logLevel }}
parsers_file: /fluent-bit/etc/parsers.conf
http_server: on
# Here "any address" is either IPv4 alone, or fails on a node without IPv6.
http_listen: ${POD_IP}
http_port: 2020
{{- end }}

{{- define "poslo.config.edge" -}}
{{- $edge := .Values.edge }}
{{- $name := include "poslo.fullname" . }}
{{- $namespace := .Release.Namespace }}
{{- /* To tail the pipeline's own output would feed it back without end. */}}
{{- $exclude := list }}
{{- range list "edge" "aggregator" }}
{{- $exclude = append $exclude (printf "/var/log/containers/%s-%s-*_%s_%s-*.log" $name . $namespace .) }}
{{- end }}
{{- range $edge.exclude }}
{{- $exclude = append $exclude (print "/var/log/containers/" .) }}
{{- end }}
{{- /* Each replica by its own name, so that an edge can leave one that is stuck. */}}
{{- $upstream := $edge.upstream | default list }}
{{- $serverName := .Values.tls.serverName }}
{{- if not $upstream }}
{{- range until (int .Values.aggregator.replicas) }}
{{- $upstream = append $upstream (printf "%s-aggregator-%d.%s-aggregator-headless.%s.svc:24224" $name . $name $namespace) }}
{{- end }}
{{- $serverName = $serverName | default (printf "%s-aggregator.%s.svc" $name $namespace) }}
{{- end -}}
service:
  {{- include "poslo.config.service" . | nindent 2 }}
  storage.path: /var/lib/poslo/state/buffer
  # By default 5.1 cuts what a multiline filter joins at 2 MB. A record of 16 MiB is the most that is signed.
  multiline_buffer_limit: 15M
pipeline:
  inputs:
    - name: tail
      tag: kube.*
      path: /var/log/containers/*.log
      exclude_path: {{ join "," $exclude | quote }}
      multiline.parser: cri
      read_from_head: on
      refresh_interval: 1
      rotate_wait: 30
      db: /var/lib/poslo/state/tail.db
      storage.type: filesystem
      buffer_max_size: 17M
      skip_long_lines: on
    {{- range $edge.extraInputs }}
    - {{ merge (dict "storage.type" "filesystem") . | toYaml | indent 6 | trim }}
    {{- end }}
  {{- if or $edge.kubernetesMetadata $edge.filters }}
  filters:
    {{- if $edge.kubernetesMetadata }}
    - name: kubernetes
      match: kube.*
      kube_url: https://kubernetes.default.svc:443
      kube_ca_file: /var/run/secrets/kubernetes.io/serviceaccount/ca.crt
      kube_token_file: /var/run/secrets/kubernetes.io/serviceaccount/token
      kube_tag_prefix: kube.var.log.containers.
      buffer_size: 2M
      # A pod that comes back under its old name must not be signed with its old labels.
      cache_use_docker_id: on
      annotations: off
      # No pod may take its own lines out of the archive, or rewrite them.
      k8s-logging.exclude: off
      k8s-logging.parser: off
    {{- end }}
    {{- with $edge.filters }}{{ toYaml . | nindent 4 }}{{ end }}
  {{- end }}
  outputs:
    - name: poslo
      match: "*"
      source: ${NODE_NAME}
      {{- if not (include "poslo.enrolment" .) }}
      key_file: /etc/poslo/key/key
      {{- end }}
      state_dir: /var/lib/poslo/state/outbox
      upstream: {{ join "," $upstream | quote }}
      metrics_listen: 0.0.0.0:2021
      retry_limit: no_limits
      {{- omit $edge.options "bundle" | toYaml | nindent 6 }}
      {{- if $edge.options.bundle }}
      bundle: on
      {{- end }}
      {{- if .Values.sharedKeySecret }}
      shared_key: ${POSLO_SHARED_KEY}
      {{- end }}
      {{- if .Values.tls.enabled }}
      tls_enabled: on
      {{- with $serverName }}
      tls_server_name: {{ quote . }}
      {{- end }}
      {{- if .Values.tls.clientSecret }}
      tls_ca_file: /etc/poslo/tls/ca.crt
      {{- end }}
      {{- if .Values.tls.mutual }}
      tls_cert_file: /etc/poslo/tls/tls.crt
      tls_key_file: /etc/poslo/tls/tls.key
      {{- end }}
      {{- end }}
{{- end }}

{{- define "poslo.config.aggregator" -}}
service:
  {{- include "poslo.config.service" . | nindent 2 }}
pipeline:
  inputs:
    # With threaded, workers or mem_buf_limit it would acknowledge frames that are not on disk.
    # So would 3.2 with storage.type filesystem, once a stuck output has filled the volume.
    - name: forward
      listen: ${POD_IP}
      port: 24224
      buffer_max_size: 24M
      {{- if .Values.sharedKeySecret }}
      shared_key: ${POSLO_SHARED_KEY}
      {{- end }}
      {{- if .Values.tls.enabled }}
      tls: on
      tls.crt_file: /etc/poslo/tls/tls.crt
      tls.key_file: /etc/poslo/tls/tls.key
      {{- if .Values.tls.mutual }}
      tls.ca_file: /etc/poslo/tls/ca.crt
      tls.verify: on
      tls.verify_client_cert: on
      {{- else }}
      tls.verify: off
      {{- end }}
      {{- end }}
  filters:
    - name: poslo_distill
      match: "*"
      trust: /etc/poslo/trust
      key_file: /etc/poslo/key/key
      state_dir: /var/lib/poslo/state/spool
      archive: {{ include "poslo.archive" . | quote }}
      metrics_listen: 0.0.0.0:2021
      {{- merge (dict "on_spool_full" "block") .Values.aggregator.options | toYaml | nindent 6 }}
    {{- with .Values.aggregator.filters }}{{ toYaml . | nindent 4 }}{{ end }}
  outputs: {{- toYaml .Values.aggregator.outputs | nindent 4 }}
{{- end }}

{{- define "poslo.config.audit-frequent" -}}
service:
  {{- include "poslo.config.service" . | nindent 2 }}
pipeline:
  inputs:
    - name: poslo_verify
      tag: poslo.audit
      schedule: {{ quote .Values.audit.frequent.schedule }}
      new_only: on
      {{- if .Values.audit.frequent.gpu }}
      engine: cuda
      {{- end }}
      metrics_listen: 0.0.0.0:2021
      {{- include "poslo.auditOptions" . | nindent 6 }}
  outputs: {{- toYaml .Values.audit.frequent.outputs | nindent 4 }}
{{- end }}
