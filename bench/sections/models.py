"""Seconds from a CVXPY model to an answer within 1e-6: the default method, simulated, and solvers of the pooled model."""

import argparse
import math
import sys
from importlib.util import find_spec
from statistics import geometric_mean, median
from typing import Any

from ..baselines import worker
from ..harness import Bench, Table, positive

#: The functions of `bench/models.py`, each with its title and sizes.
MODELS = {
    "least_squares": ("Least squares at {} sites", [5]),
    "power_flow": ("Power flow in {} areas of 49 buses", [4, 16]),
    "logistic": ("Logistic fit of {} features at 8 sites", [20]),
    "lasso": ("Lasso of {} features at 8 sites", [200]),
    "reservoirs": ("{} reservoirs, in awkward units", [6]),
    "homes": ("{:,} homes behind a feeder", []),
    "tall": ("Tall logistic fit, {:,} x 100", [100_000]),
    "wide": ("Wide lasso, 1,000 x {:,}", [5_000]),
    "sparse_l1": ("Sparse logistic fit with l1, {0:,} x {0:,}", [50_000]),
    "sparse_ridge": ("Sparse logistic fit with a ridge, {0:,} x {0:,}", [50_000]),
    "softmax": ("Softmax of 10 classes, {:,} x 100", [20_000]),
}
#: The peers' columns, each with its module.
PEERS = {"Clarabel": "clarabel", "OSQP": "osqp", "HiGHS": "highspy", "scikit-learn": "sklearn"}


def add_options(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("--models", nargs="+", choices=MODELS, default=list(MODELS), help="(default: all)")
    parser.add_argument(
        "--homes", nargs="+", type=positive, default=[100, 300, 1000], help="(default: 100 300 1000)"
    )


def figure(value: float) -> str:
    return f"{value:#.2g}" if value < 9.95 else f"{value:.0f}"


def power(value: float) -> str:
    return f"{value:.0e}".replace("e-0", "e-").replace("e+0", "e") if value else "0"


def cell(entry: dict[str, Any] | None) -> str:
    """A side's seconds with its tolerance, or how it fell short of the bar."""
    if not entry:
        return ""
    if entry["seconds"]:
        tolerance = "" if entry["facts"].get("direct") else f"1e-{entry['digits']}"
        setting = ", ".join(filter(None, [entry["solver"], tolerance]))
        return f"{figure(median(entry['seconds']))} ({setting})"
    if entry["stopped_at"]:
        return f"over {figure(entry['stopped_at'])}"
    return f"off by {power(entry['error'])}" if math.isfinite(entry["error"]) else "no answer"


def ratio(sides: dict[str, Any], peers: list[str]) -> float | None:
    """Our time over that of the fastest of `peers`, among those that met the bar."""
    times = {name: median(entry["seconds"]) for name, entry in sides.items() if entry["seconds"]}
    theirs = [times[name] for name in peers if name in times]
    return times["proxmesh"] / min(theirs) if theirs and "proxmesh" in times else None


def verdict(times: float | None) -> str:
    return "" if times is None else figure(times) + ", **slower**" * (times > 1)


def row(bench: Bench, call: str, race: dict[str, Any], peers: list[str]) -> list[str]:
    sides, ours = race["sides"], race["sides"]["proxmesh"]
    peak = ""
    if ours["seconds"]:
        peak = f"{bench.run_with_peak(bench.scratch / call / 'plan.toml', verb='simulate')[1]:.0f} MB"
    return [
        ours["facts"].get("method", ""),
        str(ours["facts"].get("rounds", "")),
        str(ours["facts"].get("iterations") or ""),
        power(ours["error"]),
        *(cell(sides.get(name)) for name in ["proxmesh", *peers]),
        verdict(ratio(sides, peers)) if ours["seconds"] else "**lost**",
        f"{median(race['translations']):.2f}" if race["translations"] else "",
        peak,
    ]


def measure(bench: Bench, options: argparse.Namespace) -> Table:
    if not find_spec("proxmesh"):
        return [["Model"], ["skipped: needs the Python package"]]
    titles = {
        f"{name}:{size}": MODELS[name][0].format(size)
        for name in options.models
        for size in MODELS[name][1] or options.homes
    }
    races = worker(sys.executable, "race", bench.repeats, bench.scratch, *titles)
    peers = [name for name, module in PEERS.items() if find_spec(module)]
    timed = ["Model", "Method", "Rounds", "Iterations", "Error", "proxmesh", *peers]
    table = [[*timed, "Over the fastest peer", "Translation", "Peak of the command"]]
    for call, race in races.items():
        cells = row(bench, call, race, peers) if race else ["skipped: its peer is missing"]
        table.append([titles[call], *cells])
    for group, names in {"CVXPY": ["Clarabel", "OSQP", "HiGHS"], "scikit-learn": ["scikit-learn"]}.items():
        if ratios := [times for race in races.values() if race and (times := ratio(race["sides"], names))]:
            title = f"Geometric mean of {len(ratios)}, against {group} alone"
            table.append([title, *[""] * (len(timed) - 1), verdict(geometric_mean(ratios))])
    return [cells + [""] * (len(table[0]) - len(cells)) for cells in table]
