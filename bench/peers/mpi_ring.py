"""What the DISROPT scripts share: a ring of MPI ranks, and a clock for all of them."""

import time
from collections.abc import Callable
from typing import Any

from disropt.agents import Agent  # type: ignore
from mpi4py import MPI  # type: ignore

WORLD = MPI.COMM_WORLD


def ring_agent(problem: Any) -> Any:
    """This rank's agent, with the Metropolis weights of a ring."""
    neighbours = sorted({(WORLD.rank + side) % WORLD.size for side in [-1, 1]})
    weights = [(rank in [WORLD.rank, *neighbours]) / (len(neighbours) + 1) for rank in range(WORLD.size)]
    agent = Agent(in_neighbors=neighbours, out_neighbors=list(neighbours), in_weights=weights)
    agent.set_problem(problem)
    return agent


def timed(work: Callable[[], object]) -> dict[str, float]:
    """The seconds until every rank has done it, and the processor time of all ranks."""
    WORLD.Barrier()
    wall, processor = time.perf_counter(), time.process_time()
    work()
    WORLD.Barrier()
    wall, processor = time.perf_counter() - wall, time.process_time() - processor
    return {"wall": wall, "processor": WORLD.allreduce(processor)}
