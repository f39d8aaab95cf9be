"""Gradient descent on a logistic loss with NumPy and SciPy.

`numpy_descent.py dense|sparse FOLDER` writes the rows there for proxmesh, and prints their width.
With `STEP ROUNDS` after that, it prints the seconds of a value and gradient, and the last value.
"""

import json
import sys
import time
from pathlib import Path
from typing import Any

import numpy as np
from scipy import sparse, special  # type: ignore

ROWS, DENSE_WIDTH = 100_000, 100
SPARSE_WIDTH, ENTRIES = 20_000, 30


def draw(kind: str) -> tuple[Any, np.ndarray]:
    source = np.random.default_rng(0)
    if kind == "dense":
        features: Any = source.standard_normal((ROWS, DENSE_WIDTH))
    else:
        # Sorted draws are distinct once each is moved by its rank.
        columns = np.sort(source.integers(SPARSE_WIDTH - ENTRIES + 1, size=(ROWS, ENTRIES))) + np.arange(
            ENTRIES
        )
        values = source.integers(1, 1000, size=columns.size) / 1000
        starts = np.arange(ROWS + 1, dtype=np.int32) * ENTRIES
        features = sparse.csr_array((values, columns.ravel().astype(np.int32), starts))
    truth = source.standard_normal(features.shape[1])
    return features, np.sign(features @ truth + source.standard_normal(ROWS))


def write(features: Any, labels: np.ndarray, folder: Path) -> None:
    if not sparse.issparse(features):
        np.save(folder / "features.npy", features)
        np.save(folder / "labels.npy", labels)
        return
    columns, values = (each.reshape(ROWS, -1).tolist() for each in [features.indices + 1, features.data])
    with open(folder / "rows.libsvm", "w") as file:
        for label, *row in zip(labels, columns, values, strict=True):
            file.write(f"{label:.0f} {' '.join(map('{}:{}'.format, *row))}\n")


def descend(features: Any, labels: np.ndarray, step: float, rounds: int) -> dict[str, float]:
    def value_and_gradient(w: np.ndarray) -> tuple[float, np.ndarray]:
        margins = -labels * (features @ w)
        # Several times as fast as `logaddexp`, which is not vectorised.
        value = np.maximum(margins, 0).sum() + np.log1p(np.exp(-np.abs(margins))).sum()
        return value, features.T @ (-labels * special.expit(margins))

    w = np.zeros(features.shape[1])
    value, gradient = value_and_gradient(w)
    started = time.perf_counter()
    for _ in range(rounds):
        w -= step * gradient
        value, gradient = value_and_gradient(w)
    return {"wall": (time.perf_counter() - started) / rounds, "objective": value}


def main() -> None:
    kind, folder, *run = sys.argv[1:]
    features, labels = draw(kind)
    if run:
        print(json.dumps(descend(features, labels, float(run[0]), int(run[1]))))
    else:
        write(features, labels, Path(folder))
        print(features.shape[1])


if __name__ == "__main__":
    main()
