"""Romao, Margellos, Notarstefano and Papachristodoulou: subgradient averaging."""

import math
from collections.abc import Iterator

from ..experiment import Claim, Experiment, halves, listed
from ..runner import Runner


def two_agents(runner: Runner) -> Iterator[Claim]:
    ours, dual = runner.compare().by("method.name")
    early, middle, last = ours.along("distance", 0.01, 0.1, 1)
    yield Claim(
        "converges",
        "Subgradient averaging goes to the common optimum.",
        "the distance at least halves in each of the last two tenfold rises in rounds",
        f"distance {listed([early, middle, last])} after 1%, 10% and all of the rounds",
        halves([early, middle, last]),
    )
    costs = dual.curve("objective")
    away = [k for k, cost in costs.items() if abs(cost - costs[0]) > 1e-9]
    (distance,) = dual.final("distance")
    yield Claim(
        "dual-averaging-fails",
        "Dual averaging does not reach it.",
        "the last distance is no less than the first",
        f"distance {distance:.3g}, from {dual.curve('distance')[0]:.3g}",
        distance >= dual.curve("distance")[0] - 1e-9,
    )
    yield Claim(
        "dual-averaging-stands-still",
        "Dual averaging stays at the agents' own optima in every round.",
        "the objective never moves by more than 1e-9",
        f"the traced rounds in which it is elsewhere are {away}",
        not away,
    )


def robust_regression(runner: Runner) -> Iterator[Claim]:
    pairs = [graph.final("relative_gap") for graph in runner.compare().by("network.graph")]
    names = ["complete", "d = 0.8", "d = 0.3", "line"]
    texts = [f"{name} {ours:.2g} / {dual:.2g}" for name, (ours, dual) in zip(names, pairs, strict=True)]
    yield Claim(
        "ahead-where-dense",
        "On dense graphs, subgradient averaging beats dual averaging.",
        "a lower last relative gap on the complete graph and at d = 0.8",
        "; ".join(texts[:2]),
        all(ours < dual for ours, dual in pairs[:2]),
    )
    yield Claim(
        "similar-where-sparse",
        "On sparse graphs it does about as well.",
        "at most 3 times the last relative gap at d = 0.3 and on the line",
        "; ".join(texts[2:]),
        all(math.isfinite(ours) and ours <= 3 * dual for ours, dual in pairs[2:]),
    )


def lasso(runner: Runner) -> Iterator[Claim]:
    printed, larger = runner.compare().by("method.step")
    ours, proximal = (method.curve("distance") for method in printed.by("method.name"))
    leads = [ours[k] < proximal[k] for k in ours if k >= 10]
    yield Claim(
        "ahead",
        "With different boxes, subgradient averaging stays ahead of proximal minimisation.",
        "with the paper's step, a lower distance in every traced round from the tenth on",
        f"in {sum(leads)} of {len(leads)}; from {ours[0]:.3g} they get to {listed(printed.final('distance'))}, "
        f"and with the larger step to {listed(larger.final('distance'))}",
        all(leads),
    )


EXPERIMENTS = [
    Experiment("romao/two-agents", "Figs. 1 and 2", two_agents),
    Experiment(
        "romao/robust-regression", "Fig. 3", robust_regression, ["compare.trials=1", "run.rounds=300"]
    ),
    Experiment("romao/lasso", "Fig. 4", lasso, ["network.agents=30", "run.rounds=100"]),
]
