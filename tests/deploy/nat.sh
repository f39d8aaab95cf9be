#!/usr/bin/env bash
# Three sites, each behind a router that masquerades and drops all that it did not ask for, and a hub with one open port.
# All sites have the same private address. Two of them listen there in vain, and one listens nowhere.
# shellcheck source=tests/deploy/common.sh
source "$(dirname "$0")/common.sh"
isolate nft pgrep

cat >public.toml <<'END'
network = { agents = ["north", "east", "south"], graph = "ring" }
variables.x = 2
online.samples = 6
run.timeout = 3
END
cat >problem.toml <<'END'
minimize = "sum_squares(x - [i, price]) + 0.1 * norm1(x - last)"
data.price = { stream = "prices.jsonl" }
state.last = { initial = [0, 0], next = "x" }
END
{ cat public.toml && echo '[problem]' && cat problem.toml; } >plan.toml
prices 1 4 2 8 5 7 >prices.jsonl
"$PROXMESH" simulate plan.toml --out expected >simulate.log
grep -q '"method": *"interior-point"' expected/result.json || fail "the sums are not those of the default method"
prices 1 4 2 >prices.jsonl
"$PROXMESH" keys issue public.toml --out keys >keys.log

ip link add bridge up type bridge
ip address add 10.77.0.254/24 dev bridge
nft -f - <<'END'
table ip hub {
    chain input { type filter hook input priority 0; policy drop; iif lo accept; tcp dport 7400 accept; }
}
END
sites=(north east south) number=0
for site in "${sites[@]}"; do
    ip netns add "$site"
    ip netns add "$site-router"
    ip link add name "$site" master bridge up type veth peer name wan netns "$site-router"
    ip -n "$site-router" link add name lan up type veth peer name eth0 netns "$site"
    ip -n "$site-router" address add "10.77.0.$((++number))/24" dev wan
    ip -n "$site-router" address add 192.168.0.1/24 dev lan
    ip -n "$site-router" link set wan up
    ip -n "$site" address add 192.168.0.2/24 dev eth0
    ip -n "$site" link set eth0 up
    ip -n "$site" link set lo up
    ip -n "$site" route add default via 192.168.0.1
    ip netns exec "$site-router" bash -c 'mount -t proc none /proc && echo 1 >/proc/sys/net/ipv4/ip_forward'
    ip netns exec "$site-router" nft -f - <<'END'
table ip router {
    chain input { type filter hook input priority 0; policy drop; }
    chain forward { type filter hook forward priority 0; policy drop; iif lan accept; ct state established accept; }
    chain outward { type nat hook postrouting priority 100; oif wan masquerade; }
}
END
done

start_hub() {
    "$PROXMESH" coordinator public.toml --listen 0.0.0.0:7400 --keys keys/coordinator --out hub --resume &>>hub.log &
}

# start_site NAME FLAG...
start_site() {
    ip netns exec "$1" "$PROXMESH" agent problem.toml --name "$1" --coordinator 10.77.0.254:7400 --keys "keys/agent-$1" \
        --plan public.toml --out "$1" --resume "${@:2}" &>>"$1.log" &
}

# await T: every site has decided that sample.
await() {
    for site in "${sites[@]}"; do eventually grep -q "\"t\":$1" "$site/samples-$site.jsonl"; done
}

start_hub
start_site north --listen 0.0.0.0:7401
start_site east --listen 0.0.0.0:7401 --advertise 10.77.0.2
start_site south --listen none
await 2
"$PROXMESH" status 127.0.0.1:7400 --keys keys/coordinator | tee status.log
grep -q 'relays: north and east, north and south, east and south' status.log || fail "status does not name the relayed links"
[[ -z $(ip netns exec south ss --no-header --listening --tcp) ]] || fail "a port is open at south"

echo "killing an agent"
kill_process '--name south'
start_site south --listen none
prices 8 >>prices.jsonl
await 3

echo "killing the coordinator and another agent"
kill_process ' coordinator '
kill_process '--name east'
start_hub
start_site east --listen none
prices 5 7 >>prices.jsonl
await 5
wait
"$PROXMESH" merge hub "${sites[@]}" --out results
same_bits results
