"""A simulated ring of 100,000 agents against one of 10,000."""

import argparse
from functools import partial

from ..figure import Figure, as_long
from ..harness import RING, Bench

FEW, MANY, ROUNDS = 10_000, 100_000, 20


def figures(bench: Bench, options: argparse.Namespace) -> list[Figure]:
    def cost(agents: int) -> float:
        sets = [f"network.agents={agents}", f"run.rounds={ROUNDS}"]
        return bench.run(RING, *sets, verb="simulate").per_round() / agents

    few, many = bench.medians({agents: partial(cost, agents) for agents in [FEW, MANY]}).values()
    return [as_long(f"An agent's round among {MANY:,} in `simulate`", many, f"with {FEW:,}", few, 2)]
