"""Zhou, Ma, Zou and Margellos: heavy-ball."""

from collections.abc import Iterator

from ..experiment import Claim, Experiment, falls, halves, listed
from ..runner import Runner

WORKING_HOURS = range(12, 21)
"""The slots from 8:00 to 17:00, in a day that starts at 20:00."""


def momentum(runner: Runner) -> Iterator[Claim]:
    comparison = runner.compare()
    gaps = dict(zip(comparison.setting("method.momentum"), comparison.final("relative_gap"), strict=True))
    moderate = {beta: gap for beta, gap in gaps.items() if beta <= 0.7}
    yield Claim(
        "momentum-helps",
        "More momentum converges faster, while it is not too much.",
        "the last relative gap falls with each rise in momentum up to 0.7",
        f"{listed(gaps.values())} at momentum {listed(gaps)}",
        falls(moderate.values()),
    )
    early, last = comparison.where("method.momentum", 0.7).along("relative_gap", 0.1, 1)
    yield Claim(
        "beyond-the-limit",
        "It still converges above the momentum of 0.3 that the paper gives as its theorem's limit.",
        "at 0.7, the relative gap at least halves in the last tenfold rise in rounds",
        f"from {early:.3g} to {last:.3g}",
        halves([early, last]),
    )


def baselines(runner: Runner) -> Iterator[Claim]:
    graphs = runner.compare().by("network.graph")
    names = [method["name"] for method in graphs[0].setting("method")]
    gaps = [graph.final("relative_gap") for graph in graphs]

    def best(row: list[float], first: int) -> tuple[float, str]:
        return min(zip(row[first:], names[first:], strict=True))

    for name, graph, row in zip(
        ["d60", "d30", "line"], ["d = 0.6", "d = 0.3", "the line"], gaps[1:], strict=True
    ):
        gap, rival = best(row, 2)
        yield Claim(
            f"ahead-{name}",
            f"On {graph}, heavy-ball beats the four other methods, even without momentum.",
            "the lowest last relative gap, at momentum 0 and at 0.3",
            f"{listed(row[:2])}, against {gap:.3g} of {rival}",
            max(row[:2]) < gap,
        )
    gap, winner = best(gaps[0], 0)
    yield Claim(
        "mai-abed-on-complete",
        "On the complete graph, Mai and Abed's method is faster than heavy-ball.",
        "a lower last relative gap than at either momentum",
        f"{gaps[0][2]:.3g}, against {listed(gaps[0][:2])}; the least is {gap:.3g} of {winner}",
        gaps[0][2] < min(gaps[0][:2]),
    )


def cooling(runner: Runner) -> Iterator[Claim]:
    result = runner.simulate()
    plain, tuned = runner.compare().final("relative_gap")
    yield Claim(
        "least-cost",
        "The buildings agree on a schedule of least cost.",
        "with the tuned step, a relative gap of at most 0.1%, and draws within 0.05 kW of each other",
        f"{tuned:.3%} and {result['disagreement']:.2g} kW; {plain:.1%} with the step 1 / (k + 1)",
        tuned <= 1e-3 and result["disagreement"] <= 0.05,
    )

    days = [agent["variables"]["temperature"] for agent in result["agents"]]
    limits = [25, 25, 25, 26, 26, 26]
    below = [limit - day[slot] for day, limit in zip(days, limits, strict=True) for slot in WORKING_HOURS]
    coldest, warmest = min(map(min, days)), max(map(max, days))
    yield Claim(
        "comfort",
        "Temperatures stay in their range, and at its top in working hours.",
        "all from 24 to 27 degrees, and within 0.01 of the limit in working hours",
        f"from {coldest:.2f} to {warmest:.2f}; {sum(abs(gap) <= 0.01 for gap in below)} of {len(below)} at the limit",
        23.99 <= coldest and warmest <= 27.01 and max(map(abs, below)) <= 0.01,
    )

    draws, stored = (result["agents"][0]["variables"][name] for name in ("draw", "stored_energy"))
    filling = sum(sum(day[: WORKING_HOURS.start]) < 0 for day in draws)
    drawing = sum(sum(day[slot] for slot in WORKING_HOURS) > 0 for day in draws)
    yield Claim(
        "most-fill",
        "Most buildings fill the store at night.",
        "a negative net draw before 8:00",
        f"{filling} of 6 do, and it holds up to {max(stored):.1f} kWh",
        filling > 3,
    )
    yield Claim(
        "all-draw",
        "All buildings draw on it by day.",
        "a positive net draw in working hours",
        f"{drawing} of 6 do",
        drawing == 6,
    )


FEW = ["compare.trials=1", "network.agents=8"]
EXPERIMENTS = [
    Experiment("zhou/momentum", "Fig. 1", momentum, [*FEW, "run.rounds=300"]),
    Experiment("zhou/baselines", "Fig. 2", baselines, [*FEW, "run.rounds=50"]),
    Experiment("zhou/cooling", "Figs. 3 to 6", cooling, ["run.rounds=10"]),
]
