"""`disropt_rounds.py RADIUS ROUNDS` under MPI: a round of DISROPT's methods on a problem like `ring.toml`."""

import json
import sys
from typing import Any

import numpy as np
from disropt import algorithms, functions, problems  # type: ignore
from mpi_ring import WORLD, ring_agent, timed  # type: ignore

ROWS, SIZE, STEP = 20, 21, 0.05


def per_round(method: Any, problem: Any, rounds: int) -> dict[str, float]:
    algorithm = method(ring_agent(problem), np.zeros((SIZE, 1)))
    algorithm.run(iterations=2, stepsize=STEP)  # The first rounds import modules and open links.
    times = timed(lambda: algorithm.run(iterations=rounds, stepsize=STEP))
    return {clock: seconds / rounds for clock, seconds in times.items()}


def main() -> None:
    radius, rounds = float(sys.argv[1]), int(sys.argv[2])
    truth, own = np.random.default_rng(0).standard_normal(SIZE), np.random.default_rng(1 + WORLD.rank)
    features = own.standard_normal((ROWS, SIZE))
    labels = np.sign(features @ truth + own.standard_normal(ROWS))

    # Its `M @ w` is M'w. One function of all rows is much faster than a sum with a term for each.
    w = functions.Variable(SIZE)
    cost = np.ones((ROWS, 1)) @ functions.Logistic((-labels * features.T) @ w)
    free, ball = problems.Problem(cost), problems.Problem(cost, [functions.SquaredNorm(w) <= radius**2])
    times = {
        "gradient tracking": per_round(algorithms.GradientTracking, free, rounds),
        "subgradient method": per_round(algorithms.SubgradientMethod, free, rounds),
        "projected subgradient method": per_round(algorithms.SubgradientMethod, ball, rounds // 2),
    }
    if WORLD.rank == 0:
        print(json.dumps(times))


if __name__ == "__main__":
    main()
