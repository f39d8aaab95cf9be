"""A DPGM round in `simulate` against tvopt: 25 agents on a ring, 5 variables."""

import argparse

from ..baselines import missing, peer
from ..figure import Figure, as_fast, duration
from ..harness import Bench

WORK = "A DPGM round in `simulate`, 25 agents"
AGENTS, SIZE, ROWS = 25, 5, 20
WEIGHT, STEP = 0.1, 0.005
OUR_ROUNDS, THEIR_ROUNDS = 50_000, 500

PLAN = f"""
network = {{ agents = {AGENTS}, graph = "ring" }}
variables = {{ x = {SIZE} }}
method = {{ name = "dpgm", step = {STEP} }}
run = {{ rounds = {OUR_ROUNDS} }}

[problem]
minimize = "sum_squares(A @ x - b) / 2 + {WEIGHT} * norm1(x)"
data.A = {{ random = "normal", size = [{ROWS}, {SIZE}] }}
data.b = {{ random = "normal", size = {ROWS} }}
"""


def figures(bench: Bench, options: argparse.Namespace) -> list[Figure]:
    plan = bench.write("dpgm.toml", PLAN)
    sides = {"ours": lambda: bench.run(plan, verb="simulate").per_round()}
    if skipped := missing(options, "tvopt==0.2.7"):
        return [Figure(WORK, duration(bench.medians(sides)["ours"]), skipped)]
    sides["theirs"] = lambda: peer(options, "tvopt_dpgm.py", AGENTS, SIZE, ROWS, WEIGHT, STEP, THEIR_ROUNDS)
    times = bench.medians(sides)
    return [as_fast(WORK, times["ours"], "tvopt", times["theirs"], 100)]
