"""What masks and relays cost on processes: seconds with them, over those without."""

import argparse
import time
from functools import partial

from ..by_hand import ring_by_hand
from ..harness import Bench, Table, met

MODELS = ["power_flow:4", "power_flow:16", "homes:50", "reservoirs:6", "logistic:20", "lasso:200"]
MOST = {"masks": 1.3, "relay": 2}


def add_options(parser: argparse.ArgumentParser) -> None:
    """It has none."""


def solve(call: str, mask: bool) -> float:
    import proxmesh

    from ..models import build

    model, started = build(call), time.perf_counter()
    proxmesh.run(model.problems, model.graph, couplings=model.couplings, settings={"run.mask": mask})
    return time.perf_counter() - started


def ring(bench: Bench, agents: int, *sets: str, relayed: bool = False) -> float:
    return ring_by_hand(bench, agents, *sets, tls=True, relayed=relayed).run.per_round()


def measure(bench: Bench, options: argparse.Namespace) -> Table:
    table = [["Work", "With", "Without", "Ratio", "Met"]]

    def add(work: str, kind: str, times: dict[bool, float], unit: str = "s", size: float = 1) -> None:
        ratio = times[True] / times[False]
        cells = [f"{times[side] / size:.3g} {unit}" for side in (True, False)]
        table.append([work, *cells, f"{ratio:.2f}", met(ratio, MOST[kind])])

    for call in MODELS:
        add(f"masks: {call}", "masks", bench.medians({on: partial(solve, call, on) for on in (True, False)}))
    for agents in (10, 100):
        sets = {on: ("run.rounds=500", f"run.mask={str(on).lower()}") for on in (True, False)}
        times = bench.medians({on: partial(ring, bench, agents, *own) for on, own in sets.items()})
        add(f"masks: an agent's round on a ring of {agents}", "masks", times, "µs", 1e-6 * agents)
    for lockstep in ("true", "false"):
        both = ("run.rounds=2000", f"run.lockstep={lockstep}")
        times = bench.medians({on: partial(ring, bench, 30, *both, relayed=on) for on in (True, False)})
        add(f"relay: a round on a ring of 30, lockstep = {lockstep}", "relay", times, "µs", 1e-6)
    return table
