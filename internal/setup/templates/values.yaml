# For a release named poslo in the namespace {{.namespace}}. The chart's values.yaml explains each value.
image:
  repository: {{quote .repository}}
  tag: {{quote .tag}}
  digest: {{quote .digest}}
trust:
  existingConfigMap: poslo-trust
archive:
{{- if .archive}}
  url: {{quote .archive}}
{{- else}}
  existingClaim: poslo-archive
{{- end}}
tls:
  enabled: true
  serverSecret: poslo-server-tls
  clientSecret: poslo-client-tls
sharedKeySecret: poslo-shared-key
registrar:
  enabled: true
  keySecret: poslo-issuer
  tlsSecret: poslo-registrar-tls
  caConfigMap: poslo-registrar-ca
  # Root on its node can read the issuer's key, so choose nodes that run nothing you distrust:
  # nodeSelector: {pool: system}
aggregator:
  keySecret: poslo-aggregator
audit:
  state:
{{- if .audits}}
    url: {{quote .state}}
{{- else}}
    existingClaim: poslo-audits
{{- end}}
  roster: fleet
  catalog: true
  reports: true
