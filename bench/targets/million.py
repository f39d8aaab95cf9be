"""A heavy-ball round on a million variables, against bare TCP with the same frames."""

import argparse
from collections.abc import Callable
from functools import partial

from ..baselines import bare_round
from ..figure import Figure, digits
from ..harness import Bench

AGENTS, SIZE, ROUNDS = 4, 1_000_000, 30
DOUBLES = 2 * SIZE  # A message holds an iterate and a tracker.
LEAST = 0.5

PLAN = f"""
network = {{ agents = {AGENTS}, graph = "ring" }}
variables = {{ x = {SIZE} }}
method = {{ name = "heavy-ball", step = "1 / (k + 20)", momentum = 0.3 }}
run = {{ rounds = {ROUNDS}, lockstep = false }}

[problem]
minimize = "sum_squares(x - c)"
data.c = {{ random = "normal", size = {SIZE} }}
"""


def throughput(seconds: float) -> str:
    return f"{digits(2 * AGENTS * 8 * DOUBLES / seconds / 1e9)} GB/s"


def figures(bench: Bench, options: argparse.Namespace) -> list[Figure]:
    plan = bench.write("million.toml", PLAN)
    sides: dict[str, Callable[[], float]] = {
        # A row of the trace sends the iterates once more, and the first 100 rounds would each have one.
        "ours": lambda: bench.run(plan, f"run.trace_every={ROUNDS}").per_round(),
        "bare": partial(bare_round, bench, options, AGENTS, "ring", DOUBLES, ROUNDS, False),
    }
    ours, bare = bench.medians(sides).values()
    cells = throughput(ours), f"{throughput(bare)}, bare TCP", f"{digits(bare / ours)} times as fast"
    return [
        Figure(f"A million variables, {AGENTS} processes", *cells, f"at least {LEAST}", bare / ours >= LEAST)
    ]
