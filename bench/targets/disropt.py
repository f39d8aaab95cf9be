"""A heavy-ball round of 30 processes against one of DISROPT, which has no barrier."""

import argparse
import os
from collections.abc import Callable
from functools import partial
from statistics import median
from typing import Any

from ..baselines import missing_disropt, peer
from ..figure import Figure, as_fast, duration
from ..harness import RING, Bench

AGENTS, RADIUS = 30, 0.1
THEIR_ROUNDS = 30
FREE, BALL = "A round against DISROPT", "The same with a ball constraint"


def figures(bench: Bench, options: argparse.Namespace) -> list[Figure]:
    def ours(*sets: str) -> float:
        return bench.run(RING, f"run.rounds={options.rounds}", "run.lockstep=false", *sets).per_round()

    sides: dict[str, Callable[[], float]] = {
        FREE: ours,
        BALL: partial(ours, f"problem.subject_to=norm2(w) <= {RADIUS}"),
    }
    if skipped := missing_disropt(options):
        return [Figure(work, duration(seconds), skipped) for work, seconds in bench.medians(sides).items()]
    # One launch serves all its methods, as it takes longer than they do.
    launch = partial(peer, options, "disropt_rounds.py", RADIUS, THEIR_ROUNDS, ranks=AGENTS)
    samples: dict[str, list[Any]] = bench.alternate({**sides, "theirs": launch})

    def figure(work: str, side: str, method: str, least: float | None) -> Figure:
        runs = [each[method] for each in samples["theirs"]]
        cores = median(run["processor"] / run["wall"] for run in runs)
        baseline = f"its {method}, busy on {cores:.2f} of {os.cpu_count()} cores"
        return as_fast(work, median(samples[side]), baseline, median(run["wall"] for run in runs), least)

    return [
        figure(FREE, FREE, "gradient tracking", 40),
        figure("The same against its cheapest method", FREE, "subgradient method", None),
        figure(BALL, BALL, "projected subgradient method", 100),
    ]
