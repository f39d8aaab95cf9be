"""`python -m bench.peers.a2dr_rounds MODEL`: the rounds of a2dr, at 2 for an iteration."""

import json
import multiprocessing
import os
import signal
import sys
from collections.abc import Callable
from functools import partial
from multiprocessing.connection import Connection, wait
from typing import Any

import cvxpy as cp
import numpy as np
import scipy.sparse as sp
from a2dr import a2dr  # type: ignore

from ..counting import MOST_ROUNDS, Copies, Count
from ..models import build
from .star import Spoke, scales, spokes

#: In the model's units, whatever its preconditioning.
OWN_STEP = 0.1


def prox_of(spoke: Spoke, stretch: float) -> Callable[[np.ndarray, float], Copies]:
    """That of the cost times `stretch`. It minimises over the private variables too."""
    root, target = cp.Parameter(nonneg=True), cp.Parameter(spoke.public.size)
    cost = spoke.problem.objective.expr + cp.sum_squares(root * spoke.public - target)
    local = cp.Problem(cp.Minimize(cost), spoke.problem.constraints)

    def prox(point: np.ndarray, step: float) -> Copies:
        weight = (2 * step * stretch) ** -0.5
        root.value, target.value = weight, weight * point
        return spoke.solve(local)

    return prox


def ask(pipe: Connection, point: np.ndarray, step: float) -> np.ndarray:
    """a2dr shows no iterates, so its workers leave their proxes to the process that counts."""
    pipe.send((point, step))
    return pipe.recv()


def centre(proxes: list[Any], links: list[np.ndarray]) -> None:
    os.setpgid(0, 0)
    # The tolerance is out of reach, as the count says when to stop.
    a2dr(
        proxes,
        list(map(sp.csr_matrix, links)),
        np.zeros(len(links[0])),
        eps_abs=1e-30,
        eps_rel=0,
        verbose=False,
    )


def counted(call: str, stretch: float, most_rounds: int) -> Count:
    count = Count(model := build(call))
    agents = spokes(model)
    solvers, pipes = [prox_of(spoke, stretch) for spoke in agents], [multiprocessing.Pipe() for _ in agents]
    proxes: list[Any] = [partial(ask, theirs) for _, theirs in pipes]
    links = [spoke.links for spoke in agents]
    if model.shares:  # The slack of the coupling.
        proxes.append(lambda point, _: np.maximum(point, 0))
        links.append(links[0])
    process = multiprocessing.Process(target=centre, args=(proxes, links))
    process.start()
    assert process.pid
    os.setpgid(process.pid, process.pid)  # Its workers end with it.
    try:
        for rounds in range(2, most_rounds + 1, 2):
            copies: list[Any] = []
            for spoke, prox, (pipe, _) in zip(agents, solvers, pipes, strict=True):
                if not wait([pipe], timeout=60):
                    raise TimeoutError("a2dr has stopped asking")
                copies += prox(*pipe.recv())
                pipe.send(spoke.public.value)
            if count.see(rounds, copies):
                break
    finally:
        os.killpg(process.pid, signal.SIGKILL)
        process.join()
    return count


def main(call: str) -> None:
    """Each count is the better of a2dr's own step, and one in the units of the optimum."""
    multiprocessing.set_start_method("fork")
    entry, multiplier = scales(call)
    best = counted(call, entry / multiplier / OWN_STEP, MOST_ROUNDS)
    other = counted(call, 1, best.rounds)
    best.least = min(best.least, other.least)
    for accuracy, rounds in other.reached.items():
        best.reached[accuracy] = min(rounds, best.reached.get(accuracy, rounds))
    print(json.dumps(best.summary()))


if __name__ == "__main__":
    main(*sys.argv[1:])
