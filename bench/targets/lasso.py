"""The time of `admm` to 1e-6 on a lasso with different boxes, against DISROPT's ADMM at its best penalty."""

import argparse
import json
import random
from statistics import median
from typing import Any

from ..baselines import missing_disropt, peer
from ..figure import Figure, as_fast, duration
from ..harness import Bench, BenchError, Run

WORK = "Time to 1e-6 on a lasso with different boxes"
AGENTS, SIZE, ROWS = 10, 20, 15
WEIGHT, ERROR = 0.5, 1e-6

PLAN = f"""
network = {{ agents = {AGENTS}, graph = "ring" }}
variables = {{ x = {SIZE} }}
method = {{ name = "admm" }}
run = {{ lockstep = false }}

[problem]
minimize = "sum_squares(A @ x - b) / 2 + {WEIGHT} * norm1(x)"
subject_to = ["low <= x <= high"]
""" + "".join(
    f'data.{key} = {{ file = "lasso-{{i}}.json", key = "{key}" }}\n' for key in ["A", "b", "low", "high"]
)


def draw() -> list[dict[str, Any]]:
    """Half of the truth is 0, and some of the rest lies outside the boxes."""
    source = random.Random(0)
    truth = [source.gauss() if entry % 2 else 0 for entry in range(SIZE)]

    def agent() -> dict[str, Any]:
        rows = [[source.gauss() for _ in truth] for _ in range(ROWS)]
        return {
            "A": rows,
            "b": [sum(a * x for a, x in zip(row, truth, strict=True)) + source.gauss(0, 0.1) for row in rows],
            "low": [-source.uniform(0.5, 2) for _ in truth],
            "high": [source.uniform(0.5, 2) for _ in truth],
        }

    return [agent() for _ in range(AGENTS)]


def error(run: Run, optimum: list[float]) -> float:
    iterates = (agent["variables"]["x"] for agent in run.answered().agents)
    return max(abs(x - best) for iterate in iterates for x, best in zip(iterate, optimum, strict=True))


def figures(bench: Bench, options: argparse.Namespace) -> list[Figure]:
    agents = draw()
    for index, agent in enumerate(agents):
        bench.write(f"lasso-{index}.json", json.dumps(agent))
    plan = bench.write("lasso.toml", PLAN)
    if skipped := missing_disropt(options):
        seconds = median(bench.run(plan).answered().seconds for _ in range(bench.repeats))
        return [Figure(WORK, duration(seconds), skipped)]

    study = {"agents": agents, "weight": WEIGHT, "error": ERROR}
    study |= (found := peer(options, "lasso_study.py", bench.write("study.json", json.dumps(study))))
    path, optimum = bench.write("study.json", json.dumps(study)), found["optimum"]
    # proxmesh stops by its own rule, which is tightened if the true error is not yet small enough.
    tolerances = (f"run.tolerance={ERROR / 10**digit}" for digit in range(4))
    close = (each for each in tolerances if error(bench.run(plan, each, verb="simulate"), optimum) <= ERROR)
    if not (tolerance := next(close, None)):
        raise BenchError(f"the lasso does not come within {ERROR} of its optimum")

    samples: dict[str, list[Any]] = bench.alternate(
        {
            "ours": lambda: bench.run(plan, tolerance).answered(),
            "theirs": lambda: peer(options, "disropt_admm.py", path, ranks=AGENTS),
        }
    )
    run, other = samples["ours"][0], samples["theirs"][0]
    return [
        as_fast(
            f"{WORK}: {run.rounds} rounds, error {error(run, optimum):.0e}",
            median(each.seconds for each in samples["ours"]),
            f"DISROPT's ADMM at penalty {found['penalty']:.2g}: {other['rounds']} rounds, error {other['error']:.0e},"
            f" busy on {other['processor'] / other['wall']:.2f} cores",
            median(each["wall"] for each in samples["theirs"]),
            100,
        )
    ]
