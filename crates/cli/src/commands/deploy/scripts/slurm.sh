set -eu
umask 077
[ -d deploy/bundles/coordinator ] || { echo "error: submit this in the folder that holds it" >&2; exit 2; }
export PROXMESH_BINARY="${PROXMESH_BINARY:-$PROGRAM}"

# Task 0 is the coordinator, on the first node. Jobs that share a node get different ports.
first=$(scontrol show hostnames "$SLURM_JOB_NODELIST" | head -n 1)
address=$(sinfo --all --noheader --Node --nodes="$first" --format=%o | head -n 1)
address=${address:-$first} # A cluster may keep its nodes private.
case $address in *:*) address="[$address]" any='[::]' ;; *) any=0.0.0.0 ;; esac
export PROXMESH_PORT="${PROXMESH_PORT:-$((20000 + SLURM_JOB_ID % 10000))}"
export PROXMESH_COORDINATOR="$address:$PROXMESH_PORT" PROXMESH_BIND="${PROXMESH_BIND:-$any}"
echo "the coordinator is at $PROXMESH_COORDINATOR"

# A refusal is final only for its own job, as the cause may be that job's port or address.
for record in deploy/bundles/*/exit; do
    if grep -qsx 2 "$record"; then rm "$record"; fi
done

# Each task restarts its own process, so Slurm must not end the others with it.
code=0
srun --ntasks="$TASKS" --distribution=block --kill-on-bad-exit=0 --wait=0 --export=ALL \
    /bin/sh deploy/launch/task.sh || code=$?
grep -qsx '[03]' deploy/bundles/coordinator/exit || exit "$code"
exec "$PROXMESH_BINARY" merge "parts/$NAME"/* --out "results-$SLURM_JOB_ID"
