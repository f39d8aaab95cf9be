"""Whole runs of plans."""

import argparse
from functools import partial
from pathlib import Path
from statistics import geometric_mean, median

from ..harness import ROOT, Bench, BenchError, Table


def add_options(parser: argparse.ArgumentParser) -> None:
    meaning = "plan files, or folders of them (default: examples/)"
    parser.add_argument("--plans", nargs="+", type=Path, default=[ROOT / "examples"], help=meaning)


def plans_at(path: Path) -> list[Path]:
    plans = sorted(path.glob("*.toml")) if path.is_dir() else [path]
    if not plans or not path.exists():
        raise BenchError(f"no plan at {path}")
    return plans


def measure(bench: Bench, options: argparse.Namespace) -> Table:
    plans = [plan for path in options.plans for plan in plans_at(path)]
    table = [["Plan", "Status", "Rounds", "Start-up (s)", "Rounds (s)"]]
    counts = []
    for plan, runs in bench.alternate({plan: partial(bench.run, plan) for plan in plans}).items():
        status = ", ".join(sorted({run.status for run in runs}))
        rounds = median(run.rounds for run in runs)
        startup, seconds = median(run.startup for run in runs), median(run.seconds for run in runs)
        table.append([plan.stem, status, f"{rounds:.0f}", f"{startup:.2f}", f"{seconds:.2f}"])
        if rounds:
            counts.append(rounds)
    if counts:
        table.append([f"Geometric mean of {len(counts)}", "", f"{geometric_mean(counts):.0f}", "", ""])
    return table
