// Package cluster tests the chart in a real Kubernetes, with real helm and kubectl and the
// commands of docs/kubernetes.md. It needs the build tag cluster: see make test-cluster.
package cluster
