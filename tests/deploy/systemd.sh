#!/usr/bin/env bash
# Verifies the units, and then runs hosts.sh with a real user's systemd on one host, in a cgroup of its own.
# shellcheck source=tests/deploy/common.sh
source "$(dirname "$0")/common.sh"
command -v systemd-analyze >/dev/null || skip "systemd-analyze is missing"
work=$(mktemp -d) group=''
trap 'rm -r "$work"; [[ -z $group ]] || find "$group" -depth -type d -delete' EXIT

cp "$trials/plan.toml" "$work"
prices 1 >"$work/prices.jsonl"
"$PROXMESH" deploy hosts "$work/plan.toml" --name trial --out "$work/site" >/dev/null
install -D "$PROXMESH" "$work/proxmesh/trial/proxmesh"
for manager in --system --user; do
    said=$(HOME=$work XDG_RUNTIME_DIR=$work systemd-analyze $manager verify "$work"/site/deploy/launch/units/* 2>&1) ||
        fail "$said"
    [[ -z $said ]] || fail "$said"
done
echo "systemd-analyze finds nothing"

hierarchy=$(findmnt --noheadings --first-only --types cgroup2 --output TARGET) || skip "there is no cgroup2"
export CGROUP
CGROUP=$(sed -n 's/^0:://p' /proc/self/cgroup)/proxmesh-trial-$$
mkdir "$hierarchy/$CGROUP" || skip "only root can make a cgroup"
group=$hierarchy/$CGROUP
chown -R 65532 "$group"
"$trials/hosts.sh"
