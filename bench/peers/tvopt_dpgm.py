"""`tvopt_dpgm.py AGENTS SIZE ROWS WEIGHT STEP ROUNDS`: the seconds of a round of tvopt's DPGM on a lasso."""

import sys
import time

import numpy as np
from tvopt import costs, distributed_solvers, networks  # type: ignore


def main() -> None:
    agents, size, rows = map(int, sys.argv[1:4])
    weight, step, rounds = float(sys.argv[4]), float(sys.argv[5]), int(sys.argv[6])
    normal = np.random.default_rng(0).standard_normal
    fits = [costs.LinearRegression(normal((rows, size)), normal((rows, 1))) for _ in range(agents)]
    problem = {
        "f": costs.SeparableCost(fits),
        "g": costs.SeparableCost([costs.Norm_1(size, weight) for _ in fits]),
        "network": networks.Network(networks.circle_graph(agents)),
    }
    started = time.perf_counter()
    distributed_solvers.dpgm(problem, step, num_iter=rounds)
    print((time.perf_counter() - started) / rounds)


if __name__ == "__main__":
    main()
