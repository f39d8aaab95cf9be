"""Robots in real time: one process each, and a sample every 10 ms. Target: under 1% late."""

import argparse
from statistics import median

from ..harness import ROOT, Bench, BenchError, Table, positive

INTERVAL = 0.01


def add_options(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("--robots", type=positive, default=50, help="processes (default: 50)")
    parser.add_argument("--samples", type=positive, default=500, help="samples in each run (default: 500)")


def measure(bench: Bench, options: argparse.Namespace) -> Table:
    sets = f"network.agents={options.robots} online.samples={options.samples} online.interval={INTERVAL}"
    runs = [bench.run(ROOT / "examples/surveillance.toml", *sets.split()) for _ in range(bench.repeats)]
    for run in runs:
        if run.status != "completed":
            raise BenchError(f"the robots ended as {run.status}: {run.message}")
    late = [run.late / options.samples for run in runs]
    rate = median(options.samples / run.seconds for run in runs)
    return [
        ["Robots", "Samples a second", "Late", "Late in the worst run"],
        [str(options.robots), f"{rate:.1f}", f"{median(late):.1%}", f"{max(late):.1%}"],
    ]
