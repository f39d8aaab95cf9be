"""`disropt_admm.py STUDY` under MPI: DISROPT's ADMM on the lasso, for just the rounds that it is known to need."""

import json
import sys
from pathlib import Path

import numpy as np
from disropt import algorithms, functions, problems  # type: ignore
from lasso_study import as_programme, error  # type: ignore
from mpi_ring import WORLD, ring_agent, timed  # type: ignore


def main() -> None:
    study = json.loads(Path(sys.argv[1]).read_text())
    hessian, linear, most = as_programme(study["agents"][WORLD.rank], study["weight"])
    v, zeros = functions.Variable(len(most)), np.zeros((len(most), 1))
    cost = functions.QuadraticForm(v, hessian / 2, -linear[:, None])
    agent = ring_agent(problems.Problem(cost, [v >= zeros, v <= most[:, None]]))

    def run(rounds: int) -> tuple[dict[str, float], np.ndarray]:
        multipliers = {other: zeros.copy() for other in [agent.id, *agent.in_neighbors]}
        admm = algorithms.ADMM(agent, multipliers, zeros.copy(), enable_log=True)
        times = timed(lambda: admm.run(iterations=rounds, penalty=study["penalty"]))
        own = error(admm.x_sequence[..., 0], study["optimum"])
        return times, np.max(WORLD.allgather(own), axis=0)

    run(1)  # The first round imports modules and opens links.
    times, errors = run(len(study["errors"]))
    # Its local solves are not exact.
    if not np.allclose(errors, study["errors"], rtol=0.01, atol=study["error"] / 2):
        sys.exit(f"the search predicted the errors {study['errors']}, but DISROPT has {errors}")
    if WORLD.rank == 0:
        print(json.dumps(times | {"rounds": len(errors), "error": errors[-1]}))


if __name__ == "__main__":
    main()
