"""A `Session` beside pooled CVXPY with warm OSQP on a platoon, its warm rounds over cold ones, and its growth."""

import argparse
import os
import re
import time
from collections.abc import Callable
from functools import partial
from pathlib import Path
from statistics import median
from typing import TYPE_CHECKING, Any

from ..harness import Bench, Table, met, positive

if TYPE_CHECKING:
    from ..loops import Platoon

#: OSQP's inputs are then within 1e-6 of ours.
OSQP = {"solver": "OSQP", "warm_start": True, "eps_abs": 1e-7, "eps_rel": 1e-7}


def add_options(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("--steps", type=positive, default=100_000, help="of the long loop (default: 100000)")


def drive(side: str) -> tuple[float, Any, list[Any]]:
    """The median seconds of a warm step, the inputs, and what each solve returned."""
    import proxmesh

    from ..loops import Platoon

    platoon = Platoon()
    if side == "pooled":
        return timed(platoon, partial(platoon.model.pooled().solve, **OSQP))
    if side == "cold":
        return timed(platoon, partial(proxmesh.simulate, platoon.model.problems))
    with proxmesh.Session(platoon.model.problems, processes=side == "processes") as session:
        return timed(platoon, session.solve)


def timed(platoon: "Platoon", solve: Callable[[], Any]) -> tuple[float, Any, list[Any]]:
    seconds, inputs, results = [], [], []
    for _ in range(100):
        started = time.perf_counter()
        results.append(solve())
        seconds.append(time.perf_counter() - started)
        inputs.append(platoon.move())
    return median(seconds[1:]), inputs, results[1:]


def path_ratio() -> float:
    import cvxpy as cp
    import numpy as np
    import proxmesh

    from ..models import lasso

    weight, warm, cold = cp.Parameter(nonneg=True), 0, 0
    problems = lasso(50, weight=weight).problems
    with proxmesh.Session(problems, "star", processes=False) as session:
        for weight.value in np.geomspace(300, 1, 20):
            warm, cold = warm + session.solve().rounds, cold + proxmesh.simulate(problems, "star").rounds
    return warm / cold


def footprint(out: Path) -> list[float]:
    """Of this process and its children: megabytes resident, descriptors, and the megabytes in `out`."""
    children = [path.read_text().split() for path in Path("/proc/self/task").glob("*/children")]
    folders = [Path("/proc", str(each)) for each in [os.getpid(), *(id for ids in children for id in ids)]]
    resident = [re.findall(r"VmRSS:\s+(\d+)", (folder / "status").read_text())[0] for folder in folders]
    descriptors = sum(len(os.listdir(folder / "fd")) for folder in folders)
    return [sum(map(int, resident)) / 1024, descriptors, sum(f.stat().st_size for f in out.rglob("*")) / 1e6]


def growth(bench: Bench, steps: int) -> list[str]:
    import proxmesh

    from ..loops import Platoon

    platoon, out, seen = Platoon(cars=3, horizon=5), bench.scratch / "loop", []
    with proxmesh.Session(platoon.model.problems, out=out) as session:
        for step in range(steps):
            session.solve()
            platoon.move()
            seen += [footprint(out)] if step in (steps // 10, steps - 1) else []
    return [f"{early:.1f} and {late:.1f}" for early, late in zip(seen[0], seen[-1], strict=True)]


def measure(bench: Bench, options: argparse.Namespace) -> Table:
    import numpy as np

    runs = bench.alternate({side: partial(drive, side) for side in ("pooled", "memory", "processes")})
    pooled, memory, processes = (1e3 * median(run[0] for run in side) for side in runs.values())
    apart = np.abs(np.subtract(runs["memory"][0][1], runs["pooled"][0][1])).max()
    warm, cold = (median(result.rounds for result in run[2]) for run in (runs["memory"][0], drive("cold")))
    path, grown = path_ratio(), growth(bench, options.steps)
    return [
        ["Figure", "Measured", "Met"],
        ["A step in memory, and by OSQP", f"{memory:.2f} ms and {pooled:.2f} ms", met(memory / pooled, 2)],
        ["On processes", f"{processes - memory:.2f} ms more", met(processes - memory, 5)],
        ["The largest difference of the inputs", f"{apart:.0e}", met(apart, 1e-5)],
        ["Rounds of a step, warm and cold", f"{warm:.0f} and {cold:.0f}", met(warm / cold, 1 / 3)],
        ["Rounds of a path of 20 lassos over cold ones", f"{path:.2f}", met(path, 1 / 3)],
        *(
            [f"{name} after {options.steps // 10:,} and {options.steps:,} steps", both, ""]
            for name, both in zip(["MB of memory", "Descriptors", "MB of disk"], grown, strict=True)
        ),
    ]
