"""Carnevale, Camisa and Notarstefano: projected aggregative tracking."""

import math
from collections.abc import Iterator
from statistics import linear_regression

from ..experiment import Claim, Experiment, listed
from ..runner import Runner


def online(runner: Runner) -> Iterator[Claim]:
    runner.simulate()
    comparison = runner.compare()
    # The regret per sample tends to the regret's slope, but the first samples outweigh that for long.
    early, middle, last = comparison.along("regret", 1 / 3, 2 / 3, 1)
    third = max(comparison.curve("regret")) / 3
    slopes = [(middle - early) / third, (last - middle) / third]
    means = comparison.along("regret_per_sample", 0.1, 0.5, 1)
    yield Claim(
        "regret-levels",
        "The average dynamic regret tends to a constant.",
        "a sample adds the same regret in the second and the last third of the run, within a factor of 2",
        f"it adds {listed(slopes)}; the average is {listed(means)} after 10%, 50% and all of the samples",
        0 < slopes[0] / 2 <= slopes[1] <= 2 * slopes[0] < math.inf,
    )
    low, high = (list(comparison.curve("regret_per_sample", edge).values())[-1] for edge in ("low", "high"))
    yield Claim(
        "instances-agree",
        "That hardly depends on the instance.",
        "the middle 80% of the trials end within a factor of 2",
        f"from {low:.3g} to {high:.3g}",
        0 < high <= 2 * low < math.inf,
    )


def static(runner: Runner) -> Iterator[Claim]:
    for weights in runner.compare().by("network.weights"):
        (name,), curve = weights.setting("network.weights"), weights.curve("distance")
        logs = {
            k: math.log(distance) for k, distance in curve.items() if k >= 10 and 1e-9 < distance < math.inf
        }
        slope, start = linear_regression(list(logs), list(logs.values()))
        astray = math.exp(max(abs(log - start - slope * k) for k, log in logs.items()))
        yield Claim(
            f"linear-{name}",
            f"With {name} weights, the error falls at a linear rate.",
            "from round 10, the distance is within a factor of 3 of a geometric decay by 0.99 a round or faster",
            f"{math.exp(slope):.3f} a round, within {astray:.2g}, to {listed(weights.final('distance'))}",
            math.exp(slope) <= 0.99 and astray <= 3,
        )


EXPERIMENTS = [
    Experiment("carnevale/online", "Figs. 1 and 2", online, ["compare.trials=2", "online.samples=20"]),
    Experiment("carnevale/static", "Fig. 3", static, ["compare.trials=1", "run.rounds=100"]),
]
