"""`lasso_study.py STUDY`: the lasso's central optimum, and the penalty at which DISROPT's ADMM is quickest.

A search with DISROPT would take an hour, so this runs the same recursion in NumPy, for all penalties at once.
`disropt_admm.py` holds DISROPT's iterates against the errors that this predicts.
"""

import json
import sys
from pathlib import Path

import numpy as np

PENALTIES = np.geomspace(0.1, 100, 61)
MOST_ROUNDS = 2000


def minimise(
    hessian: np.ndarray, linear: np.ndarray, weight: float, low: np.ndarray, high: np.ndarray, x: np.ndarray
) -> np.ndarray:
    """x'Hx / 2 - linear'x + weight |x|_1 over a box, by coordinate descent from x. Leading axes hold more problems."""
    x = x.copy()
    while True:
        before = x.copy()
        for j in range(x.shape[-1]):
            curvature = hessian[..., j, j]
            pull = linear[..., j] - np.einsum("...k,...k", hessian[..., j, :], x) + curvature * x[..., j]
            x[..., j] = np.clip(
                (pull - np.clip(pull, -weight, weight)) / curvature, low[..., j], high[..., j]
            )
        if np.abs(x - before).max() < 1e-11:
            return x


def around(values: np.ndarray) -> np.ndarray:
    """The sum over each agent and its two neighbours."""
    return values + np.roll(values, 1, axis=-2) + np.roll(values, -1, axis=-2)


def main() -> None:
    study = json.loads(Path(sys.argv[1]).read_text())
    a, b, low, high = (
        np.array([agent[key] for agent in study["agents"]]) for key in ["A", "b", "low", "high"]
    )
    gram, pull, weight = np.einsum("irj,irk->ijk", a, a), np.einsum("irj,ir->ij", a, b), study["weight"]
    agents, size = pull.shape
    optimum = minimise(gram.sum(0), pull.sum(0), agents * weight, low.max(0), high.min(0), np.zeros(size))

    # Each x_i is tied to z_j of itself and its neighbours. The multipliers on one z_j sum to 0, which makes it a
    # plain mean, and only the sum of those on one x_i matters.
    rho = PENALTIES[:, None, None]
    hessian = gram + 3 * rho[..., None] * np.eye(size)
    x, z, multipliers = np.zeros((3, len(PENALTIES), agents, size))
    errors = []
    for _ in range(MOST_ROUNDS):
        x = minimise(hessian, pull - multipliers + rho * around(z), weight, low, high, x)
        z = around(x) / 3
        multipliers += rho * (3 * x - around(z))
        errors.append(np.abs(x - optimum).max(axis=(1, 2)))
        if errors[-1].min() <= study["error"]:
            best = errors[-1].argmin()
            found = {
                "optimum": optimum.tolist(),
                "penalty": PENALTIES[best],
                "errors": [e[best] for e in errors],
            }
            return print(json.dumps(found))
    sys.exit(f"no penalty gets there in {MOST_ROUNDS} rounds")


if __name__ == "__main__":
    main()
