#!/bin/sh
# The first process of a node's namespaces. Its plug is pulled when its standard input ends.
# With no name it only unpacks images, into the folder that each node starts from.
set -eu
cluster=$1 home=$2 name=${3:-} number=${4:-0}
cd "$home"

for folder in run var/lib var/log; do
	mkdir -p "$folder"
	mount --bind "$folder" "/$folder"
	mount --make-rshared "/$folder"
done

# The kubelet demands these values, and must not set them for the machine.
for folder in vm kernel fs; do
	mount --bind -o ro "/proc/sys/$folder" "/proc/sys/$folder"
done
for setting in vm/overcommit_memory=1 vm/panic_on_oom=0 kernel/panic=10 kernel/panic_on_oops=1 \
	kernel/keys/root_maxkeys=1000000 kernel/keys/root_maxbytes=25000000; do
	file=$(basename "${setting%=*}")
	echo "${setting#*=}" >"$file"
	mount --bind "$file" "/proc/sys/${setting%=*}"
done

# The node sees only its own cgroups, and its runtime never the memory controller.
umount --recursive /sys/fs/cgroup
mount -t tmpfs cgroups /sys/fs/cgroup
for controller in $CONTROLLERS; do
	mkdir "/sys/fs/cgroup/$controller"
	mount -t cgroup -o "$controller" cgroup "/sys/fs/cgroup/$controller"
done

cat >containerd.toml <<EOF
version = 2
[plugins."io.containerd.internal.v1.opt"]
path = "/var/lib/opt"
[plugins."io.containerd.grpc.v1.cri"]
sandbox_image = "registry.example/tools:1"
restrict_oom_score_adj = true
disable_hugetlb_controller = true
disable_apparmor = true
[plugins."io.containerd.grpc.v1.cri".cni]
bin_dir = "/usr/lib/cni"
conf_dir = "$home/cni"
EOF
mkdir -p cni
cat >cni/pods.conflist <<EOF
{"cniVersion": "0.4.0", "name": "pods", "plugins": [{"type": "bridge", "bridge": "pods", "isDefaultGateway": true, "hairpinMode": true,
  "ipam": {"type": "host-local", "subnet": "10.244.$number.0/24"}}]}
EOF
containerd --config containerd.toml >containerd.log 2>&1 &
runtime=$!
until [ -S /run/containerd/containerd.sock ]; do sleep 0.1; done

if [ -z "$name" ]; then
	for image in "$cluster"/*.tar; do
		ctr --namespace k8s.io images import "$image"
	done
	kill "$runtime"
	wait
	exit
fi

hostname "$name"
: >started
until ip link show eth0 >/dev/null 2>&1; do sleep 0.1; done
ip link set lo up
ip address add "10.9.0.$number/24" dev eth0
ip link set eth0 up
ip route add default via 10.9.0.1
echo 1 >/proc/sys/net/ipv4/ip_forward

: >resolv.conf
cat >kubelet.yaml <<EOF
apiVersion: kubelet.config.k8s.io/v1beta1
kind: KubeletConfiguration
authentication: {anonymous: {enabled: true}, webhook: {enabled: false}}
authorization: {mode: AlwaysAllow}
clusterDNS: [10.9.0.1]
clusterDomain: cluster.local
resolvConf: $home/resolv.conf
containerRuntimeEndpoint: unix:///run/containerd/containerd.sock
cgroupDriver: cgroupfs
cgroupsPerQOS: false
failCgroupV1: false
failSwapOn: false
enforceNodeAllocatable: []
oomScoreAdj: 0
protectKernelDefaults: true
evictionHard: {memory.available: 1Mi}
imageGCHighThresholdPercent: 100
EOF
unshare --mount --propagation unchanged sh -ec '
	mount -t tmpfs cgroups /sys/fs/cgroup
	for controller in $CONTROLLERS memory; do
		mkdir "/sys/fs/cgroup/$controller"
		mount -t cgroup -o "$controller" cgroup "/sys/fs/cgroup/$controller"
	done
	mount -o remount,bind,ro /sys/fs/cgroup/memory
	exec kubelet --config kubelet.yaml --kubeconfig node.conf --node-ip "$0"' "10.9.0.$number" >kubelet.log 2>&1 &
kube-proxy --kubeconfig "$cluster/admin.conf" --proxy-mode iptables --oom-score-adj 0 --iptables-localhost-nodeports=false \
	--conntrack-max-per-core 0 --conntrack-tcp-timeout-established 0 --conntrack-tcp-timeout-close-wait 0 >proxy.log 2>&1 &

cat >/dev/null
