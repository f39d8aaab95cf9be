# shellcheck shell=bash
# What the trials share. Each runs as root in namespaces of its own, with no route out, and all that it starts
# ends with it. Exit 77 means skipped. PROXMESH names the program, and is target/debug/proxmesh by default.
set -euo pipefail
trials=$(cd "$(dirname "$0")" && pwd)
export PROXMESH=${PROXMESH:-$trials/../../target/debug/proxmesh}
PATH=$PATH:/usr/sbin:/sbin

skip() {
    echo "skipped: $*"
    exit 77
}

fail() {
    echo "FAILED: $*" >&2
    exit 1
}

# isolate PROGRAM...: checks for the programs, and starts the trial again in its namespaces, in an empty folder.
isolate() {
    if [[ -z ${ISOLATED:-} ]]; then
        for program in unshare ip python3 "$PROXMESH" "$@"; do
            command -v "$program" >/dev/null || skip "$program is missing"
        done
        local namespaces=(--net --mount --uts --ipc --pid --mount-proc --kill-child)
        unshare "${namespaces[@]}" true || skip "only root can make namespaces"
        local code=0
        ISOLATED=yes timeout --signal=KILL "${PATIENCE:-300}" unshare "${namespaces[@]}" bash "$0" || code=$?
        exit "$code"
    fi
    mount -t tmpfs -o mode=755 none /run
    ip link set lo up
    mkdir /run/trial
    cd /run/trial
    trap '(($? == 0)) || tail -n 15 -- /run/trial/*.log >&2' EXIT
}

# eventually COMMAND...
eventually() {
    local end=$((SECONDS + 60))
    while ((SECONDS < end)); do
        if "$@" &>/dev/null; then return; fi
        sleep 0.1
    done
    "$@" || fail "never true: $*"
}

prices() {
    printf '{"price": %s}\n' "$@"
}

# Simulates all six samples into expected/, and leaves plan.toml with the first three readings.
prepare_plan() {
    cp "$trials/plan.toml" .
    prices 1 4 2 8 5 7 >prices.jsonl
    "$PROXMESH" simulate plan.toml --out expected >simulate.log
    prices 1 4 2 >prices.jsonl
}

# has_decided FOLDER: that agent's output holds the first three samples.
has_decided() {
    grep -q '"t":2' "$1"/samples-*
}

# kill_process PATTERN: the one proxmesh of this trial whose arguments match.
kill_process() {
    local id
    id=$(pgrep --list-full --exact proxmesh | grep -e "$1" | cut -d' ' -f1)
    kill -KILL "$id"
}

# same_bits FOLDER
same_bits() {
    python3 - expected/result.json "$1/result.json" <<'END'
import json, sys
expected, got = ({**json.load(open(path)), "seconds": None, "relayed": None} for path in sys.argv[1:])
assert expected == got, (expected, got)
END
    for file in expected/{trace.csv,samples-*}; do cmp "$file" "$1/${file#*/}"; done
    [[ -z $(find /run -name pwned) ]] || fail "a name was taken for a command"
    echo "the same bits as simulate"
}
