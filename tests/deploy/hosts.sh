#!/usr/bin/env bash
# `deploy hosts` on three hosts, each a network namespace with an sshd and a home of its own.
# With CGROUP, as systemd.sh sets it, the host `west` has a systemd too.
# shellcheck source=tests/deploy/common.sh
source "$(dirname "$0")/common.sh"
isolate sshd ssh ssh-keygen pgrep
prepare_plan

# The user `site` exists only in here.
{ cat /etc/passwd && echo 'site:*:65532:65532::/run/home:/bin/sh'; } >passwd
mount --bind passwd /etc/passwd
mkdir /run/{sshd,home,systemd}
ssh-keygen -q -t ed25519 -N '' -f host_key
ssh-keygen -q -t ed25519 -N '' -f user_key
cat >sshd_config <<END
HostKey $PWD/host_key
AuthorizedKeysFile $PWD/user_key.pub
PidFile none
AllowUsers site
KexAlgorithms curve25519-sha256
SetEnv XDG_RUNTIME_DIR=/run/home/runtime
END
echo "* $(cat host_key.pub)" >known_hosts
export PROXMESH_SSH="ssh -F none -i $PWD/user_key -l site -o BatchMode=yes -o UserKnownHostsFile=$PWD/known_hosts"

ip link add bridge type bridge
ip address add 10.77.0.254/24 dev bridge
ip link set bridge up
number=0
for host in hub east west; do
    address=10.77.0.$((++number))
    ip netns add $host
    ip link add name $host master bridge up type veth peer name eth0 netns $host
    ip -n $host address add $address/24 dev eth0
    ip -n $host link set eth0 up
    ip -n $host link set lo up
    install -d -o 65532 -g 65532 -m 700 $host $host/runtime
    ip netns exec $host bash -es -- $host $address "$(command -v sshd)" &>$host.log <<'END' &
mount --bind "$1" /run/home
if [[ $1 == west && ${CGROUP:-} ]]; then
    mount -t tmpfs none /var/lib/systemd
    mount -t tmpfs none /run/systemd
    mkdir /var/lib/systemd/linger /run/systemd/system
    touch /var/lib/systemd/linger/site
    mount -t cgroup2 none /sys/fs/cgroup
    (
        echo $BASHPID >"/sys/fs/cgroup/$CGROUP/cgroup.procs"
        HOME=/run/home XDG_RUNTIME_DIR=/run/home/runtime exec setpriv --reuid 65532 --regid 65532 --clear-groups \
            /lib/systemd/systemd --user --log-target=console
    ) </dev/null &
fi
exec "$3" -D -e -f "$PWD/sshd_config" -o ListenAddress="$2"
END
done
read -ra ssh <<<"$PROXMESH_SSH"
for number in 1 2 3; do eventually "${ssh[@]}" 10.77.0.$number true; done
[[ -z ${CGROUP:-} ]] || eventually "${ssh[@]}" 10.77.0.3 systemctl --user show-environment

cat >inventory.toml <<'END'
coordinator = { address = "10.77.0.1" }

[agents]
north = { address = "10.77.0.2", listen = false }
"-o'Brien \"$(touch pwned)\" $HOME ${HOME} %h" = { address = "10.77.0.3" }
"Süd; `id` \\ #" = { address = "10.77.0.3", ssh = "site@10.77.0.3" }
END
"$PROXMESH" deploy hosts plan.toml --inventory inventory.toml --name trial --out 'my site'
site='my site/hosts.sh'
"$site" copy
[[ $(find hub east -name own.key | wc -l) == 2 && -z $(find hub -name problem.toml) ]] ||
    fail "a host has another's files"
"$site" start | tee start.log
[[ -z ${CGROUP:-} ]] || [[ $(grep -c 'running as trial-' start.log) == 2 ]] || fail "systemd is not in charge"
homes=({east,west}/proxmesh/trial/agent-*/)
for home in "${homes[@]}"; do eventually has_decided "$home/out"; done
"$site" status
! "$site" copy agent-north 2>/dev/null || fail "a running agent's bundle was replaced"

echo "killing an agent and the coordinator"
kill_process '--name=Süd'
kill_process ' coordinator '
for home in "${homes[@]}"; do prices 8 >>"$home/bundle/stream-0.jsonl"; done
for home in "${homes[@]}"; do eventually grep -q '"t":3' "$home"/out/samples-*; done

echo "stopping all, and starting again"
"$site" stop
! pgrep --exact proxmesh || fail "a process was left running"
if [[ ${CGROUP:-} ]]; then
    echo "another host with the same home folder leaves a unit alone"
    name=$(uname -n) units=(west/proxmesh/trial/agent-*/*.service)
    unit=/run/home/${units[0]#west/}
    hostname elsewhere
    "${ssh[@]}" 10.77.0.3 "systemctl --user --quiet link $unit && systemctl --user start ${unit##*/}"
    ! pgrep --exact proxmesh || fail "it was started"
    "${ssh[@]}" 10.77.0.3 systemctl --user show "${unit##*/}" | grep -x ConditionResult=no
    hostname "$name"
fi
for home in "${homes[@]}"; do prices 5 7 >>"$home/bundle/stream-0.jsonl"; done
"$site" start
"$site" wait
"$site" collect --out results
same_bits results
[[ $("$site" start | grep -c 'ended with exit 0') == 4 ]] || fail "a run that had ended was started again"
"$site" stop >/dev/null
