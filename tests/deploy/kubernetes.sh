#!/usr/bin/env bash
# `deploy kubernetes` against a real API server. conda-forge: kubernetes-server kubernetes-client etcd.
# Debian: busybox. There is no kubelet: containers.py starts what the stored Jobs describe.
# shellcheck source=tests/deploy/common.sh
source "$(dirname "$0")/common.sh"
isolate etcd kube-apiserver kube-controller-manager kubectl openssl busybox
prepare_plan

etcd --data-dir etcd --unsafe-no-fsync &>etcd.log &
openssl genrsa -out accounts.key 2048 2>/dev/null
token=$(openssl rand -hex 16)
echo "$token,admin,admin,system:masters" >tokens.csv
kube-apiserver --etcd-servers=http://127.0.0.1:2379 --bind-address=127.0.0.1 --advertise-address=127.0.0.1 \
    --endpoint-reconciler-type=none --cert-dir=certificates --token-auth-file=tokens.csv --authorization-mode=RBAC \
    --service-account-key-file=accounts.key --service-account-signing-key-file=accounts.key \
    --service-account-issuer=trial --service-cluster-ip-range=10.77.0.0/24 &>apiserver.log &
export KUBECONFIG=$PWD/kubeconfig KUBECACHEDIR=$PWD/cache
cat >kubeconfig <<END
{apiVersion: v1, kind: Config, current-context: trial, users: [{name: trial, user: {token: "$token"}}],
 clusters: [{name: trial, cluster: {server: "https://127.0.0.1:6443", certificate-authority: certificates/apiserver.crt}}],
 contexts: [{name: trial, context: {cluster: trial, user: trial, namespace: trial}}]}
END
eventually kubectl get --raw /readyz
kube-controller-manager --kubeconfig=kubeconfig --secure-port=0 --leader-elect=false \
    --controllers=job,serviceaccount &>controllers.log &
kubectl create namespace trial
kubectl label namespace trial pod-security.kubernetes.io/{enforce,warn}=restricted
eventually kubectl get serviceaccount default
! kubectl run loose --image=none --dry-run=server &>/dev/null || fail "Pod Security is not enforced"
apply() { kubectl apply --server-side --validate=strict --warnings-as-errors "$@"; }

# With no kubelet to run a pod, `exec` works on a folder instead, with the tools of the default image.
mkdir volumes busybox
busybox --install -s busybox
cat >kubectl.sh <<'END'
case $1 in
wait) ;;
exec)
    host=${3#*-}
    volume=$PWD/volumes/${host%-files}/volume
    mkdir -p "$volume"
    PATH=$PWD/busybox sh -c "${7//\/volume/$volume}"
    ;;
*) kubectl "$@" ;;
esac
END
export PROXMESH_KUBECTL="bash $PWD/kubectl.sh"

echo "a bundle that just fits a Secret, and one that does not"
cat >large.toml <<'END'
network = { agents = 2, graph = "line" }
variables = { x = 1 }
problem = { minimize = "square(x - sum(a))", data.a = { file = "{i}.csv" } }
END
seq 130000 >0.csv
seq 132000 >1.csv
"$PROXMESH" deploy kubernetes large.toml --name large --out large
grep -qx 'LARGE=agent-1=agent-1' large/volumes.sh || fail "the wrong bundles overflow"
apply --dry-run=server --filename large --filename large/deploy/launch
large/volumes.sh fill
diff --recursive --exclude=own.key large/deploy/bundles/agent-1 volumes/agent-1/volume/bundle

prices 8 5 7 >>prices.jsonl
"$PROXMESH" deploy kubernetes plan.toml --name trial --out site
apply --filename site
has_pods() { [[ $(kubectl get pods --output=name "${@:2}" | wc -l) == "$1" ]]; }
eventually has_pods 4
kubectl get pods,secrets --output=json | python3 "$trials/containers.py" "$PROXMESH" volumes 2>containers.log
site/volumes.sh collect --out results
same_bits results

echo "a killed or stopped pod is replaced, and exit 3 ends its job"
exit_with() {
    local state="{\"terminated\": {\"exitCode\": $2}}"
    local container="{\"name\": \"proxmesh\", \"image\": \"\", \"imageID\": \"\", \"ready\": false, \"restartCount\": 0, \"state\": $state}"
    kubectl patch "$(kubectl get pods --output=name --selector="job-name=$1")" --subresource=status --type=merge \
        --patch="{\"status\": {\"phase\": \"Failed\", \"containerStatuses\": [$container]}}"
}
exit_with trial-agent-north 137
exit_with trial-agent1 130
exit_with trial-coordinator 3
kubectl wait --for=condition=Failed job/trial-coordinator --timeout=60s
eventually has_pods 2 --selector=job-name=trial-agent-north
eventually has_pods 2 --selector=job-name=trial-agent1
[[ -z $(kubectl get job trial-agent1 --output='jsonpath={.status.failed}') ]] || fail "a stop counted as a failure"
has_pods 1 --selector=job-name=trial-coordinator || fail "a final exit was restarted"
