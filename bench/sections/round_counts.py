"""Rounds on a star until the error is within 1%, and within 1e-6. One round is one hop."""

import argparse
import sys
from importlib.util import find_spec
from typing import Any

from ..baselines import ONE_THREAD, missing, worker
from ..harness import Bench, Table
from .models import power

#: Calls of the functions in `bench/models.py`, with their titles.
MODELS = {
    "least_squares:5": "Least squares of 10 features at 5 sites",
    "logistic:10:4:100": "Logistic fit of 10 features at 4 sites",
    "lasso:30:4:40": "Lasso of 30 features at 4 sites",
    "power_flow:3:4": "Power flow in 3 areas of 16 buses",
    "homes:5:24": "5 homes behind a feeder, for 24 hours",
}
PEERS = {"a2dr": ["a2dr==0.2.3.post2"], "OSBDO": ["osbdo==0.0.6", "ecos"]}


def add_options(parser: argparse.ArgumentParser) -> None:
    """It has only `--python`, which the targets define."""


def cells(counts: list[dict[str, Any]], accuracy: int) -> list[str]:
    """The fewest rounds are in bold."""
    reached = [count["reached"][accuracy] for count in counts]
    fewest = min(filter(None, reached), default=None)
    return [
        (f"**{rounds}**" if rounds == fewest else str(rounds))
        if rounds
        else f"over {count['rounds']:,} ({power(count['least'])})"
        for count, rounds in zip(counts, reached, strict=True)
    ]


def measure(bench: Bench, options: argparse.Namespace) -> Table:
    if not find_spec("proxmesh"):
        return [["Model"], ["skipped: needs the Python package"]]
    peers = []
    for name, packages in PEERS.items():
        if skipped := missing(options, *packages):
            print(f"{name}: {skipped}", file=sys.stderr)
        else:
            peers.append(name)
    table = [["Model", "Error", "Default method", "ADMM", *peers]]
    for call, title in MODELS.items():
        counts = worker(sys.executable, "counting", call, env=ONE_THREAD)
        counts += [
            worker(options.python, f"peers.{name.lower()}_rounds", call, env=ONE_THREAD) for name in peers
        ]
        table += [[title, "1%", *cells(counts, 0)], ["", "1e-6", *cells(counts, 1)]]
    return table
