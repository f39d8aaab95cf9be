"""CVXPY models under the default method, simulated, beside CVXPY's solve of the pooled model."""

import argparse
import json
import subprocess
import sys
from importlib.util import find_spec
from statistics import median
from typing import Any

from ..harness import ROOT, Bench, BenchError, Table, met, positive

#: The functions of `bench/models.py`, each with its title and sizes.
MODELS = {
    "least_squares": ("Least squares at {} sites", [5]),
    "power_flow": ("Power flow in {} areas of 49 buses", [4, 16]),
    "logistic": ("Logistic fit of {} features at 8 sites", [20]),
    "lasso": ("Lasso of {} features at 8 sites", [200]),
    "reservoirs": ("{} reservoirs, in awkward units", [6]),
}
MOST_TIMES, GRACE = 3, 0.15


def add_options(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "--homes", nargs="+", type=positive, default=[100, 300, 1000], help="(default: 100 300 1000)"
    )


def race(bench: Bench, name: str, size: int) -> dict[str, Any]:
    """In a Python of its own, with the package that is installed there. It leaves the plan in the scratch folder."""
    command = [sys.executable, "-m", "bench.models", name, str(size), str(bench.scratch / "model")]
    process = subprocess.run(command, cwd=ROOT, capture_output=True, text=True, check=False)
    if process.returncode:
        raise BenchError(f"{name} of size {size} failed: {process.stderr}")
    return dict(json.loads(process.stdout))


def row(bench: Bench, title: str, name: str, size: int) -> list[str]:
    races = [race(bench, name, size) for _ in range(bench.repeats)]
    ours, pooled = (median(each[side] for each in races) for side in ("seconds", "pooled"))
    run = races[0]
    _, peak = bench.run_with_peak(bench.scratch / "model/plan.toml", verb="simulate")
    if run["pooled_status"] == "optimal":
        difference = f"{(run['objective'] - run['optimum']) / abs(run['optimum']):.0e}"
    else:
        difference = f"pooled: {run['pooled_status']}"
    return [
        title.format(size),
        f"{run['status']} by {run['method']}",
        str(run["rounds"]),
        str(run["iterations"] or ""),
        difference,
        f"{ours:.3f}",
        f"{pooled:.3f}",
        f"{median(each['translation'] for each in races):.2f}",
        met(ours, MOST_TIMES * pooled + GRACE),
        f"{peak:.0f}",
    ]


def measure(bench: Bench, options: argparse.Namespace) -> Table:
    if not find_spec("proxmesh"):
        return [["Model"], ["skipped: needs the Python package"]]
    models = MODELS | {"homes": ("{} homes behind a feeder", options.homes)}
    figures = [
        "Rounds",
        "Iterations",
        "Cost above pooled",
        "Seconds",
        "Pooled (s)",
        "Translation / compilation",
    ]
    return [
        ["Model", "Status", *figures, f"Within {MOST_TIMES} times + {GRACE} s", "Peak of the command (MB)"],
        *(row(bench, title, name, size) for name, (title, sizes) in models.items() for size in sizes),
    ]
