"""The table of targets. Each group of rows is a module with `figures(bench, options)`."""

import argparse
import sys
from pathlib import Path

from ..harness import positive

GROUPS = ["rounds", "disropt", "lasso", "footprint", "dpgm", "processes", "simulated", "million", "kernels"]


def add_options(group: argparse._ArgumentGroup) -> None:
    group.add_argument("--rounds", type=positive, default=2000, help="rounds on a ring of 30 (default: 2000)")
    group.add_argument("--floor", type=Path, help="another program that is called like bench/floor.rs")
    group.add_argument(
        "--python", default=sys.executable, help="the Python that has the peers (default: this)"
    )
