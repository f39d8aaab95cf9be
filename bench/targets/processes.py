"""A ring of 1,000 processes against one of 100, and what each agent costs their coordinator."""

import argparse
from collections.abc import Callable
from functools import partial
from statistics import median
from typing import Any

from ..baselines import bare_round
from ..by_hand import ring_by_hand
from ..figure import Figure, as_long, duration
from ..harness import Bench
from .rounds import DOUBLES

FEW, MANY, ROUNDS = 100, 1000, 150


def figures(bench: Bench, options: argparse.Namespace) -> list[Figure]:
    sides: dict[tuple[int, str], Callable[[], Any]] = {}
    for agents in [FEW, MANY]:
        for lockstep in ["true", "false"]:
            sets = [f"run.rounds={ROUNDS}", f"run.lockstep={lockstep}", "run.timeout=60"]
            sides[agents, lockstep] = partial(ring_by_hand, bench, agents, *sets)
        sides[agents, "bare"] = partial(bare_round, bench, options, agents, "ring", DOUBLES, ROUNDS, True)
    samples = bench.alternate(sides)

    def growth(work: str, side: str, seconds: Callable[[Any], float], most: float | None = None) -> Figure:
        few, many = (median(map(seconds, samples[agents, side])) / agents for agents in [FEW, MANY])
        return as_long(work, many, f"with {FEW}", few, most)

    few, many = (median(each.coordinator_bytes for each in samples[agents, "true"]) for agents in [FEW, MANY])
    bare = [duration(median(samples[agents, "bare"]) / agents) for agents in [MANY, FEW]]
    work, without = f"An agent's round among {MANY:,} processes", "The same without `lockstep`"
    return [
        growth(f"{work} (bare TCP: {bare[0]} and {bare[1]})", "true", lambda each: each.run.per_round(), 2),
        growth(without, "false", lambda each: each.run.per_round(), 2),
        growth(
            "Their coordinator's processor time for it",
            "true",
            lambda each: each.coordinator_seconds / ROUNDS,
        ),
        growth(without, "false", lambda each: each.coordinator_seconds / ROUNDS),
        Figure(
            "Their coordinator's memory",
            f"{many / 1e6:.1f} MB, or {(many - few) / (MANY - FEW) / 1e3:.0f} kB for each further agent",
            f"{few / 1e6:.1f} MB, with {FEW}",
        ),
    ]
