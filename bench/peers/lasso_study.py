"""`lasso_study.py STUDY`: the lasso's central optimum, and the penalty at which DISROPT's ADMM is quickest.

A search with DISROPT would take an hour, so this runs the same recursion in NumPy, for all penalties at once.
`disropt_admm.py` holds DISROPT's iterates against the errors that this predicts.
"""

import json
import sys
from pathlib import Path
from typing import Any

import numpy as np

PENALTIES = np.geomspace(1, 100, 41)
MOST_ROUNDS = 2000


def as_programme(agent: dict[str, Any], weight: float) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """The agent's lasso as v'Hv / 2 - linear'v over 0 <= v <= most, where x is v's first half less its second.

    DISROPT solves quadratic programmes with OSQP, and anything else through a CVXPY older than today's.
    """
    both = np.hstack([agent["A"], np.negative(agent["A"])])
    return both.T @ both, both.T @ agent["b"] - weight, np.hstack([agent["high"], np.negative(agent["low"])])


def error(v: np.ndarray, optimum: Any) -> np.ndarray:
    return np.abs(np.subtract(*np.split(v, 2, axis=-1)) - optimum).max(axis=-1)


def central_optimum(agents: list[dict[str, Any]], weight: float) -> np.ndarray:
    """By the proximal gradient method."""
    a, b = np.vstack([agent["A"] for agent in agents]), np.hstack([agent["b"] for agent in agents])
    low, high = np.max([agent["low"] for agent in agents], 0), np.min([agent["high"] for agent in agents], 0)
    x, step = np.zeros(len(low)), np.linalg.norm(a, 2) ** -2
    shrink = step * weight * len(agents)
    while True:
        moved = x - step * a.T @ (a @ x - b)
        x, before = np.clip(moved - np.clip(moved, -shrink, shrink), low, high), x
        if np.abs(x - before).max() < 1e-14:
            return x


def minimise(hessian: np.ndarray, linear: np.ndarray, most: np.ndarray, v: np.ndarray) -> np.ndarray:
    """A stack of programmes, by coordinate descent from v."""
    v, left = v.copy(), np.arange(len(v))
    while left.size:
        h, c, top, own = hessian[left], linear[left], most[left], v[left]
        for j in range(own.shape[1]):
            own[:, j] = np.clip(own[:, j] + (c[:, j] - np.vecdot(h[:, j], own)) / h[:, j, j], 0, top[:, j])
        # Jump to the minimum over the entries that are off their bounds, if that is within them.
        is_free = (0 < own) & (own < top)
        system = np.where(is_free[..., None], h, np.eye(own.shape[1]))
        jump = np.where(is_free, np.linalg.solve(system, np.where(is_free, c, own)[..., None])[..., 0], own)
        v[left] = own = np.where(((0 <= jump) & (jump <= top)).all(1, keepdims=True), jump, own)
        residual = own - np.clip(own + c - np.vecdot(h, own[:, None]), 0, top)
        left = left[np.abs(residual).max(1) > 1e-10]
    return v


def around(values: np.ndarray) -> np.ndarray:
    """The sum over each agent and its two neighbours."""
    return values + np.roll(values, 1, axis=-2) + np.roll(values, -1, axis=-2)


def main() -> None:
    study = json.loads(Path(sys.argv[1]).read_text())
    agents, weight = study["agents"], study["weight"]
    optimum = central_optimum(agents, weight)
    gram, linear, most = map(np.array, zip(*(as_programme(agent, weight) for agent in agents), strict=True))

    # Each v_i is tied to z_j of itself and its neighbours. The multipliers on one z_j sum to 0, which makes it a
    # plain mean, and only the sum of those on one v_i matters.
    rho, size = PENALTIES[:, None, None], linear.shape[1]
    hessian = (gram + 3 * rho[..., None] * np.eye(size)).reshape(-1, size, size)
    most = np.tile(most, (len(PENALTIES), 1))
    v, z, multipliers = np.zeros((3, len(PENALTIES), *linear.shape))
    errors = []
    for _ in range(MOST_ROUNDS):
        pull = linear - multipliers + rho * around(z)
        v = minimise(hessian, pull.reshape(-1, size), most, v.reshape(-1, size)).reshape(v.shape)
        z = around(v) / 3
        multipliers += rho * (3 * v - around(z))
        errors.append(error(v, optimum).max(axis=1))
        if errors[-1].min() <= study["error"]:
            best = errors[-1].argmin()
            if best in (0, len(PENALTIES) - 1):
                sys.exit("the best penalty may lie outside those that were tried")
            found = {
                "optimum": optimum.tolist(),
                "penalty": PENALTIES[best],
                "errors": [e[best] for e in errors],
            }
            return print(json.dumps(found))
    sys.exit(f"no penalty gets there in {MOST_ROUNDS} rounds")


if __name__ == "__main__":
    main()
