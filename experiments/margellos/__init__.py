"""Margellos, Falsone, Garatti and Prandini: scenario bounds. They need no plan, only numbers."""

import math
from collections.abc import Iterator

from ..experiment import Claim, Experiment, rises
from ..runner import Runner

SAMPLES, SUPPORT, BETA = 4500, 50, 1e-6
AGENTS = 50
"""Chosen."""


def evenly_split(agents: int) -> float:
    """The tight bound, if each agent has the same number of support scenarios."""
    each, beta = SUPPORT // agents, BETA / agents / (SUPPORT + 1)
    return agents * (1 - (beta / math.comb(SAMPLES, each)) ** (1 / (SAMPLES - each)))


def bounds(runner: Runner) -> Iterator[Claim]:
    numbers = [f"--samples={SAMPLES}", f"--support={SUPPORT}", f"--beta={BETA}", f"--agents={AGENTS}"]
    sweep = runner.certify(*numbers, "--sweep")["sweep"]
    common, naive, tight = (
        {row["agents"]: row[key] for row in sweep} for key in ("common", "private_naive", "private_tight")
    )
    ratios = [naive[agents] / (agents * common[agents]) for agents in naive if naive[agents] < 1]
    yield Claim(
        "naive-is-linear",
        "With private scenarios, the naive bound is about the number of agents times the common one.",
        "within 5%, until it is 1",
        f"{min(ratios):.3f} to {max(ratios):.3f} times that, with a common bound of {common[1]:.4f}; "
        f"it is 1 from {len(ratios) + 1} agents on",
        all(abs(ratio - 1) <= 0.05 for ratio in ratios),
    )
    yield Claim(
        "tight-grows-slowly",
        "The tight bound grows moderately, and is less conservative.",
        "it rises with each agent, and is below the naive one from 2 agents on",
        f"{tight[2]:.4f}, {tight[10]:.4f} and {tight[50]:.4f} for 2, 10 and 50 agents",
        rises(tight.values()) and all(tight[agents] < naive[agents] for agents in tight if agents > 1),
    )
    error = max(abs(tight[agents] - evenly_split(agents)) for agents in tight if SUPPORT % agents == 0)
    yield Claim(
        "worst-split-is-even",
        "Its worst case splits the support evenly among the agents.",
        "it equals the sum for that split to 1e-12, wherever the agents divide the support",
        f"they differ by at most {error:.2g}",
        error <= 1e-12,
    )


EXPERIMENTS = [Experiment("margellos/bounds", "Fig. 1", bounds)]
