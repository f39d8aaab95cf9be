"""`disropt_admm.py STUDY` under MPI: DISROPT's ADMM on the lasso, for just the rounds that it is known to need."""

import json
import sys
from pathlib import Path

import numpy as np
from disropt import algorithms, functions, problems  # type: ignore
from mpi_ring import WORLD, ring_agent, timed  # type: ignore


def main() -> None:
    study = json.loads(Path(sys.argv[1]).read_text())
    a, b, low, high = (np.array(study["agents"][WORLD.rank][key]) for key in ["A", "b", "low", "high"])
    x = functions.Variable(len(low))
    # As a quadratic form, the local problem goes to a QP solver, which is faster and more exact than a conic one.
    fit = functions.QuadraticForm(x, a.T @ a / 2, -a.T @ b[:, None])
    cost = fit + study["weight"] * functions.Norm(x, order=1)
    agent = ring_agent(problems.Problem(cost, [x >= low[:, None], x <= high[:, None]]))

    def run(rounds: int) -> tuple[dict[str, float], np.ndarray]:
        multipliers = {other: np.zeros((len(low), 1)) for other in [agent.id, *agent.in_neighbors]}
        admm = algorithms.ADMM(agent, multipliers, np.zeros((len(low), 1)), enable_log=True)
        times = timed(lambda: admm.run(iterations=rounds, penalty=study["penalty"]))
        own = np.abs(admm.x_sequence[..., 0] - study["optimum"]).max(axis=1)
        return times, np.max(WORLD.allgather(own), axis=0)

    run(1)  # The first round imports modules and opens links.
    times, errors = run(len(study["errors"]))
    if not np.allclose(errors, study["errors"], rtol=0.05, atol=0):
        sys.exit(f"the search predicted the errors {study['errors']}, but DISROPT has {errors}")
    if WORLD.rank == 0:
        print(json.dumps(times | {"rounds": len(errors), "error": errors[-1]}))


if __name__ == "__main__":
    main()
