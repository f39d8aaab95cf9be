"""A DPGM round in `simulate` against tvopt: 25 agents on a ring, 5 variables. Target: 30 times as fast."""

import argparse
import importlib
import time
from statistics import median

from ..harness import Bench, BenchError, Table

AGENTS, SIZE, ROWS = 25, 5, 20
WEIGHT, STEP = 0.1, 0.005
OUR_ROUNDS, THEIR_ROUNDS = 20_000, 300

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


def add_options(parser: argparse.ArgumentParser) -> None:
    """It has none."""


def ours(bench: Bench) -> float:
    plan = bench.scratch / "dpgm.toml"
    plan.write_text(PLAN)
    run = bench.run(plan, verb="simulate")
    if run.status != "completed":
        raise BenchError(f"DPGM ended as {run.status}: {run.message}")
    return run.seconds / run.rounds


def theirs() -> float:
    """The same kind of problem, with draws of its own."""
    names = ["numpy.random", "tvopt.costs", "tvopt.networks", "tvopt.distributed_solvers"]
    random, costs, networks, solvers = map(importlib.import_module, names)
    normal = random.default_rng(0).standard_normal
    fits = [costs.LinearRegression(normal((ROWS, SIZE)), normal((ROWS, 1))) for _ in range(AGENTS)]
    problem = {
        "f": costs.SeparableCost(fits),
        "g": costs.SeparableCost([costs.Norm_1(SIZE, WEIGHT) for _ in fits]),
        "network": networks.Network(networks.circle_graph(AGENTS)),
    }
    started = time.perf_counter()
    solvers.dpgm(problem, STEP, num_iter=THEIR_ROUNDS)
    return (time.perf_counter() - started) / THEIR_ROUNDS


def measure(bench: Bench, options: argparse.Namespace) -> Table:
    headings = ["proxmesh (µs)", "tvopt (µs)", "Times as fast"]
    try:
        importlib.import_module("tvopt")
    except ImportError:
        alone = median(ours(bench) for _ in range(bench.repeats))
        return [headings, [f"{1e6 * alone:.1f}", "skipped: pip install tvopt==0.2.7", ""]]
    own, other = map(median, bench.alternate({"ours": lambda: ours(bench), "theirs": theirs}).values())
    return [headings, [f"{1e6 * own:.1f}", f"{1e6 * other:.0f}", f"{other / own:.1f}"]]
