# shellcheck shell=bash
# Sets up a page's shell, with what its <!-- test: ... --> lines do in place of a reader.
set -o pipefail

for program in apt apt-get cargo docker kubectl pip sbatch ssh sudo; do
    eval "$program() { echo 'a block with $program must be marked notest'; return 1; }"
done

# eventually PATTERN COMMAND...: waits until the command prints this.
eventually() {
    local end=$((SECONDS + 60))
    until [[ $("${@:2}" 2>&1) =~ $1 ]]; do
        ((SECONDS < end)) || { "${@:2}"; return 1; }
        sleep 0.1
    done
}

# machines NAME...: each is a network namespace with a home of its own. Exit 77 means that there can be none.
machines() {
    [[ ${ISOLATED:-} ]] || return 77
    export PROXMESH_SSH='sh /run/ssh'
    (
        set -e
        mount -t tmpfs none /run
        ip link add bridge up type bridge
        number=0
        for name; do
            address=10.77.0.$((++number))
            echo "$address $name" >>/run/hosts
            mkdir "/run/$name"
            ip netns add "$name"
            ip link add name "$name" master bridge up type veth peer name eth0 netns "$name"
            ip -n "$name" address add "$address/24" dev eth0
            ip -n "$name" link set eth0 up
            ip -n "$name" link set lo up
        done
        mount --bind /run/hosts /etc/hosts
        # tests/deploy/hosts.sh tries the real one.
        cat >/run/ssh <<'END'
host=$1 && shift
[ ! -e "/run/$host.off" ] || { echo "ssh: connect to host $host port 22: No route to host" >&2; exit 255; }
cd "/run/$host" && HOME=$PWD exec nsenter --net="/run/netns/$host" sh -c "$*"
END
    )
}

# The link goes first, so the others hear nothing.
power_off() {
    touch "/run/$1.off" && ip link set "$1" down && ip netns pids "$1" | xargs kill -KILL
}

power_on() {
    rm "/run/$1.off" && ip link set "$1" up
}
