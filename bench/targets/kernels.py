"""The value and gradient of a logistic loss on many rows, against NumPy and SciPy on one thread."""

import argparse
import math
from statistics import median
from typing import Any

from ..baselines import missing, peer
from ..figure import Figure, as_long
from ..harness import Bench, BenchError

ROUNDS, STEP = 50, 1e-5
KINDS = {
    "dense": ("100,000 x 100 dense rows", "NumPy", 'file = "features.npy"', 'file = "labels.npy"'),
    "sparse": (
        "100,000 x 20,000 LIBSVM rows of 30 entries",
        "SciPy",
        'file = "rows.libsvm", columns = "features"',
        'file = "rows.libsvm", columns = "label"',
    ),
}

# Each round takes a gradient, and its row of the trace a value.
PLAN = """
network = {{ agents = 1, graph = "line" }}
variables = {{ w = {size} }}
method = {{ name = "projected-subgradient", step = {step} }}
run = {{ rounds = {rounds}, trace_every = 1 }}

[problem]
minimize = "sum(logistic(-multiply(y, A @ w)))"
data = {{ A = {{ {features} }}, y = {{ {labels} }} }}
"""


def figure(bench: Bench, options: argparse.Namespace, kind: str) -> Figure:
    rows, library, features, labels = KINDS[kind]
    work = f"Value and gradient on {rows}"
    if skipped := missing(options, "numpy", "scipy"):
        return Figure(work, "", skipped)
    size = peer(options, "numpy_descent.py", kind, bench.scratch)
    text = PLAN.format(size=size, step=STEP, rounds=ROUNDS, features=features, labels=labels)
    plan = bench.write(f"{kind}.toml", text)
    samples: dict[str, list[Any]] = bench.alternate(
        {
            "ours": lambda: bench.run(plan, verb="simulate").answered(),
            "theirs": lambda: peer(options, "numpy_descent.py", kind, bench.scratch, STEP, ROUNDS),
        }
    )
    ours, theirs = samples.values()
    if not math.isclose(ours[0].objective or 0, theirs[0]["objective"], rel_tol=1e-9):
        raise BenchError(f"the two sides end at {ours[0].objective} and {theirs[0]['objective']}")
    own, other = median(run.per_round() for run in ours), median(run["wall"] for run in theirs)
    return as_long(work, own, library, other, 1)


def figures(bench: Bench, options: argparse.Namespace) -> list[Figure]:
    return [figure(bench, options, kind) for kind in KINDS]
