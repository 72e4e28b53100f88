# This file holds private keys.
apiVersion: v1
kind: Namespace
metadata:
  name: {{quote .namespace}}
  # The devices mount folders of their nodes.
  labels: {pod-security.kubernetes.io/enforce: privileged}
---
apiVersion: v1
kind: ConfigMap
metadata: {name: poslo-trust, namespace: {{quote .namespace}} }
data:
  trust: {{quote .trust}}
---
apiVersion: v1
kind: ConfigMap
metadata: {name: poslo-registrar-ca, namespace: {{quote .namespace}} }
data:
  ca.crt: {{quote .ca}}
---
apiVersion: v1
kind: Secret
metadata: {name: poslo-issuer, namespace: {{quote .namespace}} }
stringData:
  key: {{quote .issuerKey}}
---
apiVersion: v1
kind: Secret
metadata: {name: poslo-aggregator, namespace: {{quote .namespace}} }
stringData:
  key: {{quote .aggregatorKey}}
---
apiVersion: v1
kind: Secret
metadata: {name: poslo-shared-key, namespace: {{quote .namespace}} }
stringData:
  key: {{quote .sharedKey}}
---
apiVersion: v1
kind: Secret
metadata: {name: poslo-registrar-tls, namespace: {{quote .namespace}} }
type: kubernetes.io/tls
stringData:
  tls.crt: {{quote .registrarCertificate}}
  tls.key: {{quote .registrarTLSKey}}
---
apiVersion: v1
kind: Secret
metadata: {name: poslo-server-tls, namespace: {{quote .namespace}} }
type: kubernetes.io/tls
stringData:
  tls.crt: {{quote .aggregatorCertificate}}
  tls.key: {{quote .aggregatorTLSKey}}
---
apiVersion: v1
kind: Secret
metadata: {name: poslo-client-tls, namespace: {{quote .namespace}} }
stringData:
  ca.crt: {{quote .ca}}
{{- if not .archive}}
---
apiVersion: v1
kind: PersistentVolumeClaim
metadata: {name: poslo-archive, namespace: {{quote .namespace}} }
spec:
  accessModes: [ReadWriteMany]
  resources: {requests: {storage: 100Gi}}
{{- end}}
{{- if not .audits}}
---
apiVersion: v1
kind: PersistentVolumeClaim
metadata: {name: poslo-audits, namespace: {{quote .namespace}} }
spec:
  # Two audits on different nodes take turns.
  accessModes: [ReadWriteOnce]
  resources: {requests: {storage: 30Gi}}
{{- end}}
