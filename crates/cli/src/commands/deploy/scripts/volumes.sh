set -eu
umask 077
here=$(dirname "$0")
kubectl=${PROXMESH_KUBECTL:-kubectl}

# The image of proxmesh has no `tar`, so a pod that has one stands by each volume for a moment.
# through PROCESS COMMAND...
through() {
    pod="$NAME-$1-files"
    shift
    $kubectl delete pod "$pod" --ignore-not-found </dev/null >&2
    $kubectl create --filename "$here/deploy/launch/$pod.yaml" </dev/null >&2
    code=0
    $kubectl wait --for=condition=Ready --timeout=300s "pod/$pod" </dev/null >&2 &&
        $kubectl exec --stdin "$pod" -- "$@" || code=$?
    $kubectl delete pod "$pod" </dev/null >&2
    return "$code"
}

case ${1:-} in
fill)
    $kubectl apply --server-side --filename "$here/volumes.yaml"
    for pair in $LARGE; do
        tar -cf - -C "$here/deploy/bundles/${pair#*=}" --exclude=./own.key . |
            through "${pair%=*}" sh -c 'rm -rf /volume/bundle && mkdir /volume/bundle && tar -xof - -C /volume/bundle'
    done
    ;;
collect)
    shift
    for pair in $PROCESSES; do
        part="$here/collected/${pair#*=}"
        mkdir -p "$here/collected"
        # Checkpoints hold private state, and stay there. Not every tar takes a list of files with -T.
        # shellcheck disable=SC2016
        through "${pair%=*}" sh -c 'cd /volume/out || exit
            for file in logs *.json *.jsonl *.csv *.toml; do [ ! -e "$file" ] || set -- "$@" "./$file"; done
            tar -cf - "$@"' </dev/null >"$part.tar"
        rm -rf "$part"
        mkdir "$part"
        tar -xof "$part.tar" -C "$part"
        rm "$part.tar"
        set -- "$@" "$part"
    done
    exec "${PROXMESH_BINARY:-$PROGRAM}" merge "$@"
    ;;
*)
    echo "usage: $0 fill | collect [--out DIR] [--force]" >&2
    exit 2
    ;;
esac
