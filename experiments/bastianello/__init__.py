"""Bastianello, Ajalloeian and Dall'Anese: the distributed, inexact proximal gradient method."""

import math
from collections.abc import Iterator

from ..comparison import Comparison
from ..experiment import Claim, Experiment, falls, listed, rises
from ..runner import Runner

# The printed cumulative errors of DPGM, and of PG-EXTRA.
TABLE_I = [
    [3.602e-3, 1.555e-3, 7.281e-4, 5.736e-4, 5.526e-4],
    [2.799e-3, 1.756e-3, 1.335e-3, 1.164e-3, 1.107e-3],
]
TABLE_II = [
    [5.076e-4, 3.163e-2, 6.325e-2, 9.479e-2, 1.264e-1, 1.580e-1, 1.896e-1],
    [5.646e-4, 1.392e-2, 2.775e-2, 4.160e-2, 5.548e-2, 6.931e-2, 8.320e-2],
]

LEVEL = 1.2
"""Two errors count as level if they are within this factor."""


def errors(comparison: Comparison, key: str) -> list[list[float]]:
    """The cumulative errors, in a row for each value of the key."""
    return [row.final("cumulative_error") for row in comparison.by(key)]


def factor(first: float, second: float) -> float:
    return max(first / second, second / first)


def static(runner: Runner) -> Iterator[Claim]:
    exact, noisy = runner.compare().by("noise.state")
    dpgm, extra, nids = (method.along("distance", 0.5, 1) for method in exact.by("method.name"))
    yield Claim(
        "exact",
        "Without noise, PG-EXTRA and NIDS reach the optimum, and DPGM settles near it.",
        "their distances end below 1e-8; DPGM's is larger, and level in the run's second half",
        f"DPGM {dpgm[1]:.3g}, PG-EXTRA {extra[1]:.3g}, NIDS {nids[1]:.3g}",
        max(extra[1], nids[1]) < 1e-8 < dpgm[1] and factor(*dpgm) <= LEVEL,
    )
    dpgm, extra, nids = (method.along("distance", 0.25, 1) for method in noisy.by("method.name"))
    level = f"its distance changes by at most a factor of {LEVEL} in the last three quarters of the run"
    yield Claim(
        "dpgm-settles",
        "With noise, DPGM settles, and at a lower error than PG-EXTRA.",
        f"{level}, and ends lower",
        f"from {dpgm[0]:.3g} to {dpgm[1]:.3g}, against {extra[1]:.3g}",
        factor(*dpgm) <= LEVEL and dpgm[1] < extra[1],
    )
    yield Claim(
        "pg-extra-settles",
        "With noise, PG-EXTRA settles too.",
        level,
        f"from {extra[0]:.3g} to {extra[1]:.3g}",
        factor(*extra) <= LEVEL,
    )
    yield Claim(
        "nids-diverges",
        "With noise, the error of NIDS keeps growing.",
        f"its distance grows by more than a factor of {LEVEL} in that time",
        f"from {nids[0]:.3g} to {nids[1]:.3g}",
        nids[1] > LEVEL * nids[0] or math.isinf(nids[1]),
    )


def noise(runner: Runner) -> Iterator[Claim]:
    steps = errors(runner.compare(), "method.step")
    yield Claim(
        "noise-hurts",
        "DPGM's cumulative error grows with the noise.",
        "with each rise in noise, at each step",
        f"{listed(steps[1])} at the middle step",
        all(map(rises, steps)),
    )
    quiet, loud = ([row[end] for row in steps] for end in (0, -1))
    yield Claim(
        "best-step-turns",
        "With little noise a small step is best, and with much noise a large one.",
        "the error rises with the step at the least noise, and falls at the most",
        f"{listed(quiet)}; and {listed(loud)}",
        rises(quiet) and falls(loud),
    )


def online(runner: Runner) -> Iterator[Claim]:
    exact, noisy = (errors(each, "method.name") for each in runner.compare().by("noise.state"))
    dpgm, extra, nids = exact
    yield Claim(
        "more-rounds-help",
        "Without noise, PG-EXTRA and NIDS gain from more rounds a sample, and overtake DPGM.",
        "their cumulative errors fall with each rise in rounds, and end below DPGM's",
        f"DPGM {listed(dpgm)}; PG-EXTRA {listed(extra)}; NIDS {listed(nids)}",
        falls(extra) and falls(nids) and max(extra[-1], nids[-1]) < dpgm[-1],
    )
    dpgm, extra, nids = noisy
    yield Claim(
        "one-round-pg-extra",
        "With one round a sample, PG-EXTRA is DPGM.",
        "equal to 1e-9, without and with noise",
        f"{listed([exact[0][0], exact[1][0]])}; and {listed([dpgm[0], extra[0]])}",
        all(math.isclose(rows[0][0] / rows[1][0], 1) for rows in (exact, noisy)),
    )
    yield Claim(
        "one-round-nids",
        "With noise and one round a sample, NIDS beats DPGM.",
        "a lower cumulative error",
        f"{nids[0]:.3g}, against {dpgm[0]:.3g}",
        nids[0] < dpgm[0],
    )
    for name, method, rival in [("pg-extra", "PG-EXTRA", extra), ("nids", "NIDS", nids)]:
        yield Claim(
            f"dpgm-beats-{name}",
            f"With noise and more rounds, DPGM beats {method}.",
            "a lower cumulative error at each number of rounds above 1",
            f"{listed(dpgm[1:])}, against {listed(rival[1:])}",
            all(ours < theirs for ours, theirs in zip(dpgm[1:], rival[1:], strict=True)),
        )
    yield Claim(
        "pg-extra-levels",
        "With noise, PG-EXTRA's error levels off as the rounds rise.",
        f"within a factor of {LEVEL} at the two largest numbers of rounds",
        listed(extra[-2:]),
        factor(*extra[-2:]) <= LEVEL,
    )
    yield Claim(
        "only-nids-diverges",
        "With noise, NIDS diverges where PG-EXTRA does not.",
        "at the most rounds, a larger cumulative error than PG-EXTRA's",
        f"{nids[-1]:.3g}, against {extra[-1]:.3g}",
        nids[-1] > extra[-1],
    )


def steps(runner: Runner) -> Iterator[Claim]:
    rows = errors(runner.compare(), "method.step")
    yield Claim(
        "dpgm-levels",
        "DPGM's cumulative error levels off as the rounds a sample rise.",
        f"within a factor of {LEVEL} at the two largest numbers of rounds, for each step",
        "; ".join(listed(row[-2:]) for row in rows),
        all(factor(*row[-2:]) <= LEVEL for row in rows),
    )
    yield Claim(
        "dpgm-gains-first",
        "Up to there, it falls.",
        "lower at the most rounds than at one, for each step",
        "; ".join(f"from {row[0]:.3g} to {row[-1]:.3g}" for row in rows),
        all(row[-1] < row[0] for row in rows),
    )
    columns = list(zip(*rows, strict=True))
    yield Claim(
        "larger-steps-win",
        "The larger the step, the smaller the error.",
        "at each number of rounds",
        f"{listed(columns[0])} at one round, and {listed(columns[-1])} at the most",
        all(map(falls, columns)),
    )


def printed_values(ours: list[list[float]], printed: list[list[float]]) -> Claim:
    ratios = [a / b for rows in zip(ours, printed, strict=True) for a, b in zip(*rows, strict=True)]
    return Claim(
        "printed-values",
        "The errors are those printed.",
        f"all within a factor of {LEVEL}",
        f"ours are {min(ratios):.2f} to {max(ratios):.2f} times as large",
        all(factor(ratio, 1) <= LEVEL for ratio in ratios),
    )


def topologies(runner: Runner) -> Iterator[Claim]:
    dpgm, extra = errors(runner.compare(), "method.name")
    yield Claim(
        "edges-help",
        "DPGM's error falls from star to circle to circulant (5) to circulant (10).",
        "in that order",
        listed(dpgm[:4]),
        falls(dpgm[:4]),
    )
    yield Claim(
        "complete-is-best",
        "The complete graph is best for both methods.",
        "the least error of the five graphs",
        f"DPGM {dpgm[4]:.3g} against {min(dpgm[:4]):.3g}; PG-EXTRA {extra[4]:.3g} against {min(extra[:4]):.3g}",
        all(row[4] < min(row[:4]) for row in (dpgm, extra)),
    )
    yield Claim(
        "dpgm-wins-but-on-star",
        "DPGM beats PG-EXTRA, except on the star.",
        "graph by graph",
        f"PG-EXTRA has {listed(extra)}",
        [ours < theirs for ours, theirs in zip(dpgm, extra, strict=True)] == [False] + 4 * [True],
    )
    yield printed_values([dpgm, extra], TABLE_I)


def offsets(runner: Runner) -> Iterator[Claim]:
    dpgm, extra = errors(runner.compare(), "method.name")
    yield Claim(
        "diversity-hurts",
        "Both errors grow in proportion to the offset.",
        "they rise with each offset, and from 5 to 30 by a factor within 10% of 6",
        f"DPGM {listed(dpgm)}; PG-EXTRA {listed(extra)}",
        all(rises(row) and math.isclose(row[-1], 6 * row[1], rel_tol=0.1) for row in (dpgm, extra)),
    )
    ratios = [ours / theirs for ours, theirs in zip(dpgm, extra, strict=True)]
    yield Claim(
        "pg-extra-wins",
        "With any offset, PG-EXTRA beats DPGM.",
        "a lower cumulative error at each offset from 5 on",
        f"DPGM's is {listed(ratios[1:])} times as large",
        min(ratios[1:]) > 1,
    )
    yield Claim(
        "dpgm-wins-without",
        "Without one, DPGM is ahead.",
        "a lower cumulative error",
        f"{dpgm[0]:.3g}, against {extra[0]:.3g}",
        dpgm[0] < extra[0],
    )
    yield printed_values([dpgm, extra], TABLE_II)


ONCE = "compare.trials=1"
EXPERIMENTS = [
    Experiment("bastianello/static", "Fig. 2", static, [ONCE, "run.rounds=300"]),
    Experiment("bastianello/noise", "Fig. 3", noise, [ONCE, "online.samples=15"]),
    Experiment("bastianello/online", "Fig. 4", online, [ONCE, "online.samples=3"]),
    Experiment("bastianello/steps", "Fig. 5", steps, [ONCE, "online.samples=3"]),
    Experiment("bastianello/topologies", "Table I", topologies, [ONCE, "online.samples=3"]),
    Experiment("bastianello/offsets", "Table II", offsets, [ONCE, "online.samples=20"]),
]
