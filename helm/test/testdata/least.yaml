# The values that have no default. Every test starts from these.
image: {repository: registry.example/poslo, tag: "1"}
trust: {existingConfigMap: poslo-trust}
archive: {url: "gs://archive/logs"}
edge: {keySecret: poslo-edge}
aggregator: {keySecret: poslo-aggregator}
audit:
  state: {url: "gs://archive/audits/state"}
