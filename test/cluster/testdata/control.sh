#!/bin/sh
# The first process of the control plane's namespaces, from which no route leads out.
# All ends when its standard input does.
set -eu
cd "$1"

ip link set lo up
ip link add lan type bridge
ip address add 10.9.0.1/24 dev lan
ip link set lan up
echo 1 >/proc/sys/net/ipv4/ip_forward

etcd --data-dir etcd --unsafe-no-fsync --listen-client-urls http://127.0.0.1:2379 --advertise-client-urls http://127.0.0.1:2379 >etcd.log 2>&1 &
kube-apiserver --etcd-servers http://127.0.0.1:2379 --bind-address 10.9.0.1 --advertise-address 10.9.0.1 \
	--tls-cert-file api.crt --tls-private-key-file api.key --token-auth-file tokens.csv \
	--authorization-mode Node,RBAC --enable-admission-plugins NodeRestriction --service-cluster-ip-range 10.96.0.0/16 \
	--service-account-issuer https://kubernetes.default.svc --service-account-key-file api.crt --service-account-signing-key-file api.key \
	--kubelet-preferred-address-types InternalIP --watch-cache=false >api.log 2>&1 &
MINIO_UPDATE=off MINIO_BROWSER=off MINIO_CI_CD=on minio server --address 10.9.0.1:9000 buckets >minio.log 2>&1 &

until kubectl --kubeconfig admin.conf get --raw /readyz >/dev/null 2>&1; do sleep 0.5; done
kube-controller-manager --kubeconfig admin.conf --leader-elect=false --secure-port 0 \
	--root-ca-file ca.crt --service-account-private-key-file api.key >controllers.log 2>&1 &
kube-scheduler --kubeconfig admin.conf --leader-elect=false --secure-port 0 >scheduler.log 2>&1 &
cat >Corefile <<EOF
cluster.local {
	kubernetes cluster.local {
		kubeconfig admin.conf
		ttl 1
	}
}
. {
	template ANY ANY {
		rcode NXDOMAIN
	}
}
EOF
coredns >coredns.log 2>&1 &

: >started
cat >/dev/null
