#!/usr/bin/env bash
# `deploy slurm` on a Slurm of two nodes, each a network namespace. Debian: slurmctld slurmd slurm-client munge.
# shellcheck source=tests/deploy/common.sh
source "$(dirname "$0")/common.sh"
isolate slurmctld slurmd sbatch munged mungekey pgrep
prepare_plan

hostname node1
ip netns add node2
ip link add cable type veth peer name cable netns node2
ip address add 10.77.0.1/24 dev cable
ip link set cable up
ip -netns node2 -batch - <<<$'address add 10.77.0.2/24 dev cable\nlink set cable up\nlink set lo up'
printf '127.0.0.1 localhost\n10.77.0.1 node1\n10.77.0.2 node2\n' >hosts
mount --bind hosts /etc/hosts
mkdir -m 755 /run/munge state node1 node2
mungekey --create --keyfile="$PWD/munge.key"
munged --foreground --key-file="$PWD/munge.key" --seed-file="$PWD/seed" --pid-file="$PWD/munge.pid" &>munge.log &
eventually munge --no-input
export SLURM_CONF=$PWD/slurm.conf
cat >slurm.conf <<END
ClusterName=trial
SlurmctldHost=node1
SlurmUser=root
StateSaveLocation=$PWD/state
SlurmdSpoolDir=$PWD/%n
SlurmdPidFile=$PWD/%n.pid
ProctrackType=proctrack/linuxproc
TaskPlugin=task/none
MpiDefault=none
MailProg=/bin/true
SelectType=select/cons_tres
SlurmdParameters=config_overrides
KillOnBadExit=1
NodeName=node[1-2] CPUs=2
PartitionName=all Nodes=ALL Default=YES
END
slurmctld -D &>slurmctld.log &
slurmd -D &>node1.log &
nsenter --net=/run/netns/node2 unshare --uts sh -c 'hostname node2 && exec slurmd -D' &>node2.log &
is_idle() { [[ $(sinfo --noheader --format=%t) == idle ]]; }
eventually is_idle

"$PROXMESH" deploy slurm plan.toml --name trial --out 'my site'
submit() { (cd 'my site' && sbatch --parsable --output=/run/trial/job-%j.log "$@" job.sbatch); }
job=$(submit)
for bundle in 'my site'/deploy/bundles/agent-*; do eventually has_decided "my site/parts/trial/${bundle##*/}"; done

echo "killing an agent and the coordinator"
kill_process '--name=Süd'
kill_process ' coordinator '
for stream in 'my site'/deploy/bundles/*/stream-0.jsonl; do prices 8 >>"$stream"; done
for part in 'my site'/parts/trial/agent-*; do eventually grep -q '"t":3' "$part"/samples-*; done

echo "cancelling the job"
scancel "$job"
eventually is_idle

echo "a job that is refused, and one that goes on"
! PROXMESH_BIND=10.77.0.9 submit --wait || fail "it listened on an address that no node has"
for stream in 'my site'/deploy/bundles/*/stream-0.jsonl; do prices 5 7 >>"$stream"; done
job=$(submit --wait)
same_bits "my site/results-$job"
