{{- define "poslo.spread" -}}
podAntiAffinity:
  preferredDuringSchedulingIgnoredDuringExecution:
    - weight: 100
      podAffinityTerm:
        topologyKey: kubernetes.io/hostname
        labelSelector:
          matchLabels: {{- include "poslo.selectorLabels" . | nindent 12 }}
{{- end }}

{{- if .Values.aggregator.enabled }}
{{- $own := .Values.aggregator }}
{{- $part := dict "root" . "part" "aggregator" "plugin" "flb-filter_poslo_distill.so" }}
{{- $_ := set $part "affinity" (include "poslo.spread" $part | fromYaml) }}
{{- $headless := print (include "poslo.partName" $part) "-headless" }}
apiVersion: apps/v1
kind: StatefulSet
{{ include "poslo.metadata" $part }}
spec:
  replicas: {{ $own.replicas }}
  serviceName: {{ $headless }}
  podManagementPolicy: Parallel
  # A spool may hold the only copy of frames that were acknowledged.
  persistentVolumeClaimRetentionPolicy: {whenDeleted: Retain, whenScaled: Retain}
  selector:
    matchLabels: {{- include "poslo.selectorLabels" $part | nindent 6 }}
  template: {{- include "poslo.pod" $part | nindent 4 }}
  volumeClaimTemplates:
    - metadata:
        name: state
      spec:
        accessModes: [ReadWriteOnce]
        {{- with $own.persistence.storageClass }}
        storageClassName: {{ quote . }}
        {{- end }}
        resources:
          requests:
            storage: {{ $own.persistence.size }}
---
apiVersion: v1
kind: Service
{{ include "poslo.metadata" (dict "root" . "part" "aggregator" "name" $headless) }}
spec:
  clusterIP: None
  publishNotReadyAddresses: true
  selector: {{- include "poslo.selectorLabels" $part | nindent 4 }}
  ports:
    - {name: forward, port: 24224, targetPort: forward}
---
apiVersion: v1
kind: Service
{{ include "poslo.metadata" (dict "root" . "part" "aggregator" "annotations" $own.service.annotations) }}
spec:
  type: {{ $own.service.type }}
  {{- with $own.service.loadBalancerSourceRanges }}
  loadBalancerSourceRanges: {{- toYaml . | nindent 4 }}
  {{- end }}
  selector: {{- include "poslo.selectorLabels" $part | nindent 4 }}
  ports:
    - {name: forward, port: {{ $own.service.port }}, targetPort: forward}
{{- if $own.podDisruptionBudget.enabled }}
---
apiVersion: policy/v1
kind: PodDisruptionBudget
{{ include "poslo.metadata" $part }}
spec:
  maxUnavailable: {{ $own.podDisruptionBudget.maxUnavailable }}
  selector:
    matchLabels: {{- include "poslo.selectorLabels" $part | nindent 6 }}
{{- end }}
{{- end }}
