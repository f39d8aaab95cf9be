"""Scenario certificates: the time for a bound, and the cost of ten times the scenarios."""

import argparse
import subprocess
import time
from functools import partial
from statistics import median

from ..harness import ROOT, Bench, BenchError, Table

COUNTS = (4500, 45_000)


def add_options(parser: argparse.ArgumentParser) -> None:
    """It has none."""


def certify(bench: Bench) -> float:
    samples = ",".join(str(1_000_000 + agent) for agent in range(1000))
    started = time.perf_counter()
    command = [str(bench.binary), "certify", "--samples", samples, "--support", "1000"]
    subprocess.run(command, check=True, capture_output=True)
    return time.perf_counter() - started


def solve(bench: Bench, count: int) -> tuple[float, float]:
    """The seconds that the example takes to 1e-4, and the megabytes of its largest process."""
    sizes = [f"problem.data.A.size=[{count}, 49]", f"problem.data.noise.size={count}"]
    run, peak = bench.run_with_peak(ROOT / "examples/scenarios.toml", "run.tolerance=1e-4", *sizes)
    if run.status != "converged":
        raise BenchError(f"{count} scenarios ended as {run.status}: {run.message}")
    return run.startup + run.seconds, peak


def measure(bench: Bench, options: argparse.Namespace) -> Table:
    bound = median(certify(bench) for _ in range(bench.repeats))
    table = [["Work", "Seconds", "Largest process (MB)"], ["Bounds for 1,000 agents", f"{bound:.2f}", ""]]
    for count, runs in bench.alternate({count: partial(solve, bench, count) for count in COUNTS}).items():
        seconds, megabytes = map(median, zip(*runs, strict=True))
        table.append([f"6 agents with {count:,} scenarios each", f"{seconds:.1f}", f"{megabytes:.0f}"])
    return table
