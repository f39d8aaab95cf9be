"""A heavy-ball round of 30 processes, with and without TLS, against bare TCP."""

import argparse
from collections.abc import Callable
from functools import partial

from ..baselines import bare_round
from ..by_hand import ring_by_hand
from ..figure import Figure, as_long
from ..harness import RING, Bench

AGENTS = 30
DOUBLES = 2 * 21  # A message holds an iterate and a tracker.
CASES = {
    "ring": ("ring", False),
    "ring with `lockstep`": ("ring", True),
    "complete graph": ("complete", False),
}


def sides(
    bench: Bench, options: argparse.Namespace, graph: str, lockstep: bool
) -> dict[str, Callable[[], float]]:
    rounds = options.rounds if graph == "ring" else max(options.rounds // 5, 1)
    sets = [f"network.graph={graph}", f"run.rounds={rounds}", f"run.lockstep={str(lockstep).lower()}"]
    return {
        "plain": lambda: bench.run(RING, *sets).per_round(),
        "bare": partial(bare_round, bench, options, AGENTS, graph, DOUBLES, rounds, lockstep),
        "tls": lambda: ring_by_hand(bench, AGENTS, *sets, tls=True).run.per_round(),
    }


def figures(bench: Bench, options: argparse.Namespace) -> list[Figure]:
    times = {name: bench.medians(sides(bench, options, *case)) for name, case in CASES.items()}
    return [
        as_long(f"{work}: {name}", each[side], "bare TCP", each["bare"], most)
        for side, work, most in [("plain", "A round of 30 processes", 1.5), ("tls", "The same with TLS", 2)]
        for name, each in times.items()
    ]
