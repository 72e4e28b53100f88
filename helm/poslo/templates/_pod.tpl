{{/*
The pod template of a part. It takes plugin, the library that Fluent Bit loads, or else args
for the poslo command. These are optional:
  role           whose values it has, if not those of the part's first word
  run            an audit's own values
  own            values in the place of those
  account        its service account, and usesAPI if it needs that token
  port           where a command listens once it is ready
  restartPolicy  of a Job's pod
  mounts, claim  for poslo.storage
*/}}
{{- define "poslo.pod" -}}
{{- $all := .root.Values }}
{{- $role := include "poslo.role" . }}
{{- $own := .own | default (index $all $role) }}
{{- $run := .run | default dict }}
{{- $isEdge := eq .part "edge" }}
{{- $storage := list }}
{{- range include "poslo.storage" . | fromYamlArray }}
{{- if or (not $.mounts) (has .name $.mounts) }}{{ $storage = append $storage . }}{{ end }}
{{- end }}
{{- $annotations := deepCopy ($own.podAnnotations | default dict) }}
{{- if .plugin }}
{{- $_ := set $annotations "checksum/config" (include (print "poslo.config." .part) .root | sha256sum) }}
{{- end }}
{{- if $isEdge }}
{{- /* It has to outlast the other pods of a node that is drained. */}}
{{- $annotations = merge $annotations (dict "cluster-autoscaler.kubernetes.io/enable-ds-eviction" "false") }}
{{- end }}
{{- $resources := deepCopy ($own.resources | default (include "poslo.resources" . | fromYaml)) }}
{{- $tolerations := $own.tolerations | default list }}
{{- if $run.gpu }}
{{- $_ := set $resources "limits" (merge (dict "nvidia.com/gpu" 1) ($resources.limits | default dict)) }}
{{- $tolerations = append $tolerations (dict "key" "nvidia.com/gpu" "operator" "Exists" "effect" "NoSchedule") }}
{{- end -}}
metadata:
  labels: {{- include "poslo.labels" (dict "root" .root "part" .part "labels" $own.podLabels) | nindent 4 }}
  {{- with $annotations }}
  annotations: {{- toYaml . | nindent 4 }}
  {{- end }}
spec:
  serviceAccountName: {{ .account | default (include "poslo.serviceAccountName" .) | quote }}
  automountServiceAccountToken: {{ or .usesAPI (and $isEdge $all.edge.kubernetesMetadata) (and .run $all.audit.roster) | empty | not }}
  enableServiceLinks: false
  # Fluent Bit's grace of 20 s, and 3 s for a plugin to close, fit with room to spare.
  terminationGracePeriodSeconds: 30
  {{- if not (or .plugin .port) }}
  restartPolicy: {{ .restartPolicy | default "Never" }}
  {{- end }}
  {{- range $key, $value := dict "imagePullSecrets" $all.imagePullSecrets "securityContext" $own.podSecurityContext "priorityClassName" $own.priorityClassName "runtimeClassName" $run.runtimeClassName "nodeSelector" $own.nodeSelector "affinity" ($own.affinity | default .affinity) "tolerations" $tolerations }}
  {{- with $value }}{{ dict $key . | toYaml | nindent 2 }}{{ end }}
  {{- end }}
  {{- $enrolment := ternary (include "poslo.enrolment" .root | fromYaml) dict $isEdge }}
  {{- with $enrolment }}
  initContainers:
    - name: enrol
      {{- include "poslo.image" $all.image | nindent 6 }}
      command: [/usr/bin/poslo]
      args: {{- concat (list "enrol" "--state=/var/lib/poslo/state/outbox" "--source=$(NODE_NAME)") .args | toYaml | nindent 8 }}
      env:
        - name: NODE_NAME
          valueFrom: {fieldRef: {fieldPath: spec.nodeName}}
      {{- range $key, $value := dict "securityContext" $own.securityContext "resources" $resources }}
      {{- with $value }}{{ dict $key . | toYaml | nindent 6 }}{{ end }}
      {{- end }}
      volumeMounts:
        - {name: {{ .volume.name }}, mountPath: /etc/poslo/{{ .volume.name }}, readOnly: true}
        - {name: state, mountPath: /var/lib/poslo/state}
  {{- end }}
  containers:
    - name: {{ $role }}
      {{- include "poslo.image" $all.image | nindent 6 }}
      {{- if .plugin }}
      command: [/fluent-bit/bin/fluent-bit]
      args:
        - --plugin=/usr/lib/poslo/{{ .plugin }}
        - --config=/etc/poslo/config/fluent-bit.yaml
      ports:
        - {name: http, containerPort: 2020}
        - {name: metrics, containerPort: 2021}
        {{- if eq $role "aggregator" }}
        - {name: forward, containerPort: 24224}
        {{- end }}
      # A full spool holds Fluent Bit's main loop on purpose. The plugin still answers.
      livenessProbe:
        httpGet: {path: /metrics, port: metrics}
        timeoutSeconds: 5
        failureThreshold: 12
      readinessProbe:
        httpGet: {path: {{ ternary "/metrics?ready" "/metrics" (eq $role "aggregator") | quote }}, port: metrics}
        timeoutSeconds: 5
        periodSeconds: 5
      {{- else }}
      command: [/usr/bin/poslo]
      args: {{- toYaml .args | nindent 8 }}
      {{- with .port }}
      ports:
        - {name: serve, containerPort: {{ . }}}
      readinessProbe:
        tcpSocket: {port: serve}
        periodSeconds: 2
      {{- end }}
      {{- end }}
      {{- $env := concat (include "poslo.env" . | fromYamlArray) ($own.env | default list) }}
      {{- range $key, $value := dict "env" $env "securityContext" $own.securityContext "resources" $resources }}
      {{- with $value }}{{ dict $key . | toYaml | nindent 6 }}{{ end }}
      {{- end }}
      volumeMounts:
        {{- range $storage }}
        - {name: {{ .name }}, mountPath: {{ .mountPath }}, readOnly: {{ not .writable }}}
        {{- end }}
        {{- with $own.extraVolumeMounts }}{{ toYaml . | nindent 8 }}{{ end }}
  volumes:
    {{- range $storage }}
    {{- if .source }}
    - {{ merge (dict "name" .name) .source | toYaml | indent 6 | trim }}
    {{- end }}
    {{- end }}
    {{- with $enrolment }}
    - {{ toYaml .volume | indent 6 | trim }}
    {{- end }}
    {{- with $own.extraVolumes }}{{ toYaml . | nindent 4 }}{{ end }}
{{- end }}

{{/* How an edge enrols, if it does: further args, and the volume that they name. */}}
{{- define "poslo.enrolment" -}}
{{- if (.Values.registrar).enabled }}
args:
  - --registrar=https://{{ include "poslo.fullname" . }}-registrar.{{ .Release.Namespace }}.svc
  - --token=/etc/poslo/registrar/token
  - --ca=/etc/poslo/registrar/ca.crt
volume:
  name: registrar
  projected:
    sources:
      - serviceAccountToken: {audience: poslo-registrar, expirationSeconds: 600, path: token}
      # It is no Secret's entry, since a node can read all of each Secret that its pods name.
      - configMap: {name: {{ quote .Values.registrar.caConfigMap }}, items: [{key: ca.crt, path: ca.crt}]}
{{- else if .Values.edge.issuerSecret }}
args: [--issuer=/etc/poslo/issuer/key]
# Optional, since a node that is enrolled starts without it.
volume:
  name: issuer
  secret: {secretName: {{ quote .Values.edge.issuerSecret }}, defaultMode: 0440, optional: true}
{{- end }}
{{- end }}

{{/* What a part asks for unless its values say otherwise. docs/internals/performance.md says where the figures come from. */}}
{{- define "poslo.resources" -}}
{{- $requests := dict "edge" "{cpu: 150m, memory: 96Mi}" "aggregator" "{cpu: 300m, memory: 256Mi}" "audit-frequent" "{cpu: 500m, memory: 256Mi}" "audit-full" "{cpu: 1, memory: 256Mi}" "anchor" "{cpu: 100m, memory: 128Mi}" "spool" "{cpu: 100m, memory: 64Mi}" -}}
requests: {{ get $requests .part | default "{cpu: 10m, memory: 32Mi}" }}
{{- end }}

{{- define "poslo.image" -}}
image: "{{ .repository }}{{ with .tag }}:{{ . }}{{ end }}{{ with .digest }}@{{ . }}{{ end }}"
imagePullPolicy: {{ .pullPolicy }}
terminationMessagePolicy: FallbackToLogsOnError
{{- end }}

{{- define "poslo.env" -}}
{{- if .plugin }}
- name: POD_IP
  valueFrom: {fieldRef: {fieldPath: status.podIP}}
{{- end }}
{{- if eq .part "edge" }}
- name: NODE_NAME
  valueFrom: {fieldRef: {fieldPath: spec.nodeName}}
{{- end }}
{{- if and .root.Values.sharedKeySecret .plugin (not .run) }}
- name: POSLO_SHARED_KEY
  valueFrom: {secretKeyRef: {name: {{ quote .root.Values.sharedKeySecret }}, key: key}}
{{- end }}
{{- if (.run).gpu }}
- {name: NVIDIA_DRIVER_CAPABILITIES, value: compute}
{{- /* GKE mounts libcuda.so.1 here, and does not tell the loader. */}}
- {name: LD_LIBRARY_PATH, value: /usr/local/nvidia/lib64}
{{- end }}
{{- end }}
