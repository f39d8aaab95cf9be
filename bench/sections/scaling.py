"""The time and the memory of `simulate` for ten times the rows, agents or horizon."""

import argparse
from collections.abc import Callable
from functools import partial
from statistics import median

from ..harness import Bench, Table, met
from ..plans import fit, storage

MOST = 12
CASES: list[tuple[str, Callable[[int], str], int]] = [
    ("rows at each of 8 sites", lambda rows: fit(rows=rows, columns=20), 2000),
    ("rows of 200 columns", lambda rows: fit(rows=rows, columns=200), 5000),
    ("sites", lambda agents: fit(agents=agents), 100),
    ("stores", lambda agents: storage(agents=agents), 100),
    ("steps of the horizon", lambda horizon: storage(horizon=horizon), 1000),
]


def add_options(parser: argparse.ArgumentParser) -> None:
    """It has none."""


def solve(bench: Bench, plan: str) -> tuple[float, float]:
    run, peak = bench.run_with_peak(bench.write("scaling.toml", plan), verb="simulate")
    return run.answered().startup + run.seconds, peak


def measure(bench: Bench, options: argparse.Namespace) -> Table:
    table = [["From", "Seconds", "MB", "Ten times: time", "memory", f"Within {MOST}"]]
    for name, plan, size in CASES:
        runs = bench.alternate({count: partial(solve, bench, plan(count)) for count in (size, 10 * size)})
        small, large = ([*map(median, zip(*samples, strict=True))] for samples in runs.values())
        ratios = [after / before for before, after in zip(small, large, strict=True)]
        cells = [f"{small[0]:.2f}", f"{small[1]:.0f}", *(f"{ratio:.1f}" for ratio in ratios)]
        table.append([f"{size:,} {name}", *cells, met(max(ratios), MOST)])
    return table
