#!/usr/bin/env bash
# `deploy slurm` on a Slurm of one node. Debian: slurmctld slurmd slurm-client munge.
# shellcheck source=tests/deploy/common.sh
source "$(dirname "$0")/common.sh"
isolate slurmctld slurmd sbatch munged mungekey pgrep
prepare_plan

hostname localhost
ip address add 10.77.0.1/32 dev lo # With no address but 127.0.0.1, Slurm resolves no name.
mkdir -m 755 /run/munge state spool
mungekey --create --keyfile="$PWD/munge.key"
munged --foreground --key-file="$PWD/munge.key" --seed-file="$PWD/seed" --pid-file="$PWD/munge.pid" &>munge.log &
eventually munge --no-input
export SLURM_CONF=$PWD/slurm.conf
cat >slurm.conf <<END
ClusterName=trial
SlurmctldHost=localhost(127.0.0.1)
SlurmUser=root
StateSaveLocation=$PWD/state
SlurmdSpoolDir=$PWD/spool
ProctrackType=proctrack/linuxproc
TaskPlugin=task/none
MpiDefault=none
MailProg=/bin/true
SelectType=select/cons_tres
SlurmdParameters=config_overrides
KillOnBadExit=1
NodeName=localhost NodeAddr=127.0.0.1 CPUs=4
PartitionName=all Nodes=localhost Default=YES
END
slurmctld -D &>slurmctld.log &
slurmd -D &>slurmd.log &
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

echo "cancelling the job, and submitting it again"
scancel "$job"
eventually is_idle
for stream in 'my site'/deploy/bundles/*/stream-0.jsonl; do prices 5 7 >>"$stream"; done
job=$(submit --wait)
same_bits "my site/results-$job"
