# Every optional object, and a value for each pass-through.
image: {digest: "sha256:0123456789abcdef0123456789abcdef0123456789abcdef0123456789abcdef"}
imagePullSecrets: [{name: pull}]
commonLabels: {team: security}
trust: {existingConfigMap: "", existingSecret: poslo-trust}
tls: {enabled: true, serverSecret: server, clientSecret: client, mutual: true}
sharedKeySecret: shared
edge:
  options: {variant: fine, suite: aes, bpv: true, epoch_size: 64}
  exclude: ["*_dev_*.log"]
  extraInputs: [{name: tail, path: /var/log/audit/*.log, tag: host}]
  filters: [{name: rewrite_tag, match: host, rule: $log ^x other false, emitter_storage.type: filesystem}]
  updateStrategy: {rollingUpdate: {maxUnavailable: 10%, maxSurge: 0}}
  resources: {limits: {memory: 512Mi}}
  podLabels: {app.kubernetes.io/component: hijack, tier: node}
  podAnnotations: {note: "1"}
  priorityClassName: system-node-critical
  env: [{name: EXTRA, value: "1"}]
  extraVolumes: [{name: scratch, emptyDir: {}}]
  extraVolumeMounts: [{name: scratch, mountPath: /scratch}]
aggregator:
  replicas: 3
  options: {storage_class: COLDLINE, umbrella_size: 1048576, on_invalid: drop, on_unsigned: drop}
  filters: [{name: grep, match: "*", exclude: log ^debug}]
  persistence: {storageClass: fast}
  service: {type: LoadBalancer, port: 443, annotations: {a: b}, loadBalancerSourceRanges: [192.0.2.0/24]}
  podDisruptionBudget: {maxUnavailable: 30%}
  serviceAccount: {annotations: {iam.gke.io/gcp-service-account: writer@example.iam.gserviceaccount.com}}
  affinity: {nodeAffinity: {}}
audit:
  options: {retention: 400d}
  expect: [node-a]
  accept: [{id: "012345678901234567890123", reason: "lost disk: ticket #12"}]
  frequent: {kind: Deployment, gpu: true}
  full: {shards: 1000, gpu: true, runtimeClassName: nvidia}
  resources: {limits: {memory: 1Gi}}
serviceMonitor: {enabled: true, additionalLabels: {release: prometheus}}
prometheusRule: {enabled: true, additionalLabels: {release: prometheus}}
networkPolicy:
  enabled: true
  forwardFrom: [{ipBlock: {cidr: 192.0.2.0/24}}]
  metricsFrom: [{namespaceSelector: {matchLabels: {kubernetes.io/metadata.name: monitoring}}}]
