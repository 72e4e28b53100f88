# docs/kubernetes.md goes from nothing to a first audit.

# Required: the image that you built from the Dockerfile, with a tag or a digest.
image:
  repository: ""
  tag: ""
  digest: ""
  pullPolicy: IfNotPresent
imagePullSecrets: []
nameOverride: ""
fullnameOverride: ""
commonLabels: {}
logLevel: info

# The public keys of all devices and aggregators. Give one of the two.
# Changes take effect without a restart.
trust:
  existingConfigMap: ""
  existingSecret: ""

# Where chunks go. Give one of the two.
archive:
  # gs://bucket/prefix or s3://bucket/prefix
  url: ""
  # A claim that all aggregators and audits can mount at once.
  existingClaim: ""

# TLS between edges and aggregators.
tls:
  enabled: false
  # The aggregator's tls.crt and tls.key; if mutual, also the clients' ca.crt.
  serverSecret: ""
  # The ca.crt that the edge trusts; if mutual, also its tls.crt and tls.key.
  # Without it, the edge trusts the image's authorities.
  clientSecret: ""
  # The name in the server's certificate. By default FULLNAME-aggregator.NAMESPACE.svc,
  # or each host of edge.upstream.
  serverName: ""
  # Demand a client certificate. Fluent Bit 3.2 cannot, and refuses to start.
  mutual: false

# A Secret whose entry "key" is a password that senders must know.
sharedKeySecret: ""

# A DaemonSet that signs the container logs of each node.
edge:
  enabled: true
  # Without the registrar, one of these is required. A Secret whose entry "key" is a device's private key, for all nodes:
  keySecret: ""
  # Or an issuer's, with which each node enrols a key of its own.
  issuerSecret: ""
  # Aggregators as host:port. By default, this release's replicas.
  upstream: []
  # The outbox and the read positions lie in HOSTPATH/NAMESPACE/FULLNAME on the node.
  hostPath: /var/lib/poslo
  # Options of the poslo output. Also: sync_interval, series_age, variant, suite, bpv, epoch_size.
  options:
    bundle: true
    heartbeat: 1m
    outbox_limit: 256M
  # Add each pod's name, namespace and labels before signing. This makes a
  # ClusterRole that can get pods.
  kubernetesMetadata: true
  # Patterns of files in /var/log/containers to leave out, such as "*_dev_*.log".
  exclude: []
  # More Fluent Bit inputs, and filters that run before signing.
  extraInputs: []
  filters: []
  updateStrategy: {}

  serviceAccount: {create: true, name: "", annotations: {}}
  # Root owns the logs and the folder on the node. It needs no capability.
  podSecurityContext:
    runAsUser: 0
    runAsGroup: 0
    seccompProfile: {type: RuntimeDefault}
  securityContext:
    allowPrivilegeEscalation: false
    readOnlyRootFilesystem: true
    capabilities: {drop: [ALL]}
  # In each part, this replaces the requests that docs/internals/performance.md lists.
  resources: {}
  podLabels: {}
  podAnnotations: {}
  priorityClassName: ""
  nodeSelector: {kubernetes.io/os: linux}
  affinity: {}
  tolerations: [{operator: Exists}]
  env: []
  extraVolumes: []
  extraVolumeMounts: []

# A Deployment that alone holds the issuer's key, and enrols each node under its own name.
# It needs Kubernetes 1.30. Root on its node can read that key, so choose the node.
registrar:
  enabled: false
  # Required: a Secret whose entry "key" is an issuer's private key.
  keySecret: ""
  # Required: a Secret with tls.crt and tls.key for FULLNAME-registrar.NAMESPACE.svc,
  # and a ConfigMap with the ca.crt by which the edges know it.
  tlsSecret: ""
  caConfigMap: ""
  replicas: 1
  serviceAccount: {create: true, name: "", annotations: {}}
  podSecurityContext:
    runAsNonRoot: true
    runAsUser: 65532
    runAsGroup: 65532
    fsGroup: 65532
    seccompProfile: {type: RuntimeDefault}
  securityContext:
    allowPrivilegeEscalation: false
    readOnlyRootFilesystem: true
    capabilities: {drop: [ALL]}
  resources: {}
  podLabels: {}
  podAnnotations: {}
  priorityClassName: ""
  nodeSelector: {kubernetes.io/os: linux}
  affinity: {}
  tolerations: []

# A StatefulSet that verifies frames, archives them, and hands their records on.
aggregator:
  enabled: true
  # Required: a Secret whose entry "key" is an aggregator's private key.
  keySecret: ""
  replicas: 2
  # Options of the poslo_distill filter. Also: storage_class, umbrella_size,
  # on_invalid, on_unsigned.
  options:
    chunk_size: 64M
    chunk_age: 10m
    spool_limit: 1G
  # Fluent Bit filters that run after the verdict, and your own outputs. Records
  # wait for an output in memory. The archive does not depend on it.
  filters: []
  outputs:
    - name: "null"
      match: "*"
  # Each replica's volume, for its spool. To change it later, see docs/kubernetes.md.
  persistence:
    size: 10Gi
    storageClass: ""
  service:
    type: ClusterIP
    port: 24224
    annotations: {}
    loadBalancerSourceRanges: []
  podDisruptionBudget:
    enabled: true
    maxUnavailable: 1

  serviceAccount: {create: true, name: "", annotations: {}}
  podSecurityContext:
    runAsNonRoot: true
    runAsUser: 65532
    runAsGroup: 65532
    fsGroup: 65532
    fsGroupChangePolicy: OnRootMismatch
    seccompProfile: {type: RuntimeDefault}
  securityContext:
    allowPrivilegeEscalation: false
    readOnlyRootFilesystem: true
    capabilities: {drop: [ALL]}
  resources: {}
  podLabels: {}
  podAnnotations: {}
  priorityClassName: ""
  nodeSelector: {kubernetes.io/os: linux}
  # By default, the replicas prefer different nodes.
  affinity: {}
  tolerations: []
  env: []
  extraVolumes: []
  extraVolumeMounts: []

audit:
  enabled: true
  # The memory of earlier audits, out of the aggregator's reach. Give one of the two.
  state:
    # gs://bucket/object or s3://bucket/object
    url: ""
    # A claim that all audits can mount at once.
    existingClaim: ""
  # Keep a catalog beside the state, for quick searches. The full audit then mends it.
  catalog: false
  # Keep each report beside the state, as JSON and as a page.
  reports: false
  # The trust's name for the edges' key or issuer. Each Node that fits edge.nodeSelector
  # must then be heard from, and one that is deleted is excused.
  roster: ""
  # Options of poslo audit, with underscores. Also: max_lag, retention and max_anchor_age.
  options:
    settle: 1h
    max_silence: 1h
  # The sources that must be heard from.
  expect: []
  # Findings that no longer fail an audit, as {id: "...", reason: "..."}.
  accept: []

  # Reads the chunks that are new or changed. Schedules are in UTC.
  frequent:
    enabled: true
    schedule: "17 * * * *"
    shards: 1
    # Take one nvidia.com/gpu for each shard, and hash on it.
    gpu: false
    runtimeClassName: ""
    # CronJob, or Deployment: Fluent Bit with poslo_verify, which serves metrics
    # and sends its findings to these outputs.
    kind: CronJob
    outputs:
      - name: stdout
        match: "*"
        format: json_lines
  # Reads every byte, which a cold bucket charges for.
  full:
    enabled: true
    schedule: "43 2 1 * *"
    shards: 1
    gpu: false
    runtimeClassName: ""

  serviceAccount: {create: true, name: "", annotations: {}}
  podSecurityContext:
    runAsNonRoot: true
    runAsUser: 65532
    runAsGroup: 65532
    fsGroup: 65532
    fsGroupChangePolicy: OnRootMismatch
    seccompProfile: {type: RuntimeDefault}
  securityContext:
    allowPrivilegeEscalation: false
    readOnlyRootFilesystem: true
    capabilities: {drop: [ALL]}
  resources: {}
  podLabels: {}
  podAnnotations: {}
  priorityClassName: ""
  nodeSelector: {kubernetes.io/os: linux}
  affinity: {}
  tolerations: []
  env: []
  extraVolumes: []
  extraVolumeMounts: []

# With both of these, the audits demand a witnessed log. See docs/witnesses.md.
witnesses:
  # The text of the policy.
  policy: ""
  # The log, apart from the archive. Give one of the two.
  anchors:
    url: ""
    existingClaim: ""

# A CronJob that keeps that log, and has it cosigned.
anchor:
  enabled: false
  # Required: a Secret whose entry "key" is an anchor's private key.
  keySecret: ""
  schedule: "*/10 * * * *"
  serviceAccount: {create: true, name: "", annotations: {}}
  podSecurityContext:
    runAsNonRoot: true
    runAsUser: 65532
    runAsGroup: 65532
    fsGroup: 65532
    fsGroupChangePolicy: OnRootMismatch
    seccompProfile: {type: RuntimeDefault}
  securityContext:
    allowPrivilegeEscalation: false
    readOnlyRootFilesystem: true
    capabilities: {drop: [ALL]}
  resources: {}
  podLabels: {}
  podAnnotations: {}
  nodeSelector: {kubernetes.io/os: linux}
  tolerations: []
  env: []

# These two need the Prometheus Operator. The alerts on CronJobs need
# kube-state-metrics, and those on the Deployment assume an hourly schedule.
serviceMonitor:
  enabled: false
  additionalLabels: {}
prometheusRule:
  enabled: false
  additionalLabels: {}

# Admit only this release's edges, and these NetworkPolicy peers. Egress stays open.
networkPolicy:
  enabled: false
  forwardFrom: []
  metricsFrom: []
