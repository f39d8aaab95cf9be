"""`python -m bench.peers.osbdo_rounds MODEL`: the rounds of OSBDO, at 2 for a query of all agents."""

import json
import sys
from collections.abc import Callable
from contextlib import suppress
from typing import Any

import cvxpy as cp
import numpy as np
import osbdo  # type: ignore

from ..counting import Copies, Count
from ..models import build
from .star import Spoke, linked, scales, spokes

#: Its central problem grows with each.
MOST_QUERIES = 150


class Counted(Exception):
    """Ends OSBDO's loop."""


class Oracle(osbdo.Agent):
    """An agent's least cost for a given public vector, and a subgradient.

    That must be finite everywhere, so an agent with constraints may miss the vector, at `penalty` for each unit.
    """

    def __init__(
        self, spoke: Spoke, share: bool, radius: float, penalty: float, tell: Callable[[Copies], None]
    ) -> None:
        size, problem = spoke.public.size, spoke.problem
        bound = np.full(size, radius)
        super().__init__({"dimension": size, "lower_bound": -bound, "upper_bound": bound})
        self.spoke, self.tell, self.given = spoke, tell, cp.Parameter(size)
        cost, public = problem.objective.expr, spoke.public
        if problem.constraints:
            miss = cp.Variable(size)
            cost, public = cost + penalty * cp.sum(cp.pos(miss) if share else cp.abs(miss)), public - miss
        self.tie = public == self.given
        self.local = cp.Problem(cp.Minimize(cost), [self.tie, *problem.constraints])
        self.least = problem.solve(cp.CLARABEL)

    def _construct_params(self) -> None:
        pass

    def get_init_minorant(self) -> cp.Expression:
        return cp.Constant(self.least)

    def query(self, *, v: np.ndarray, solver: str) -> Any:
        self.given.value = v
        self.tell(self.spoke.solve(self.local))
        return osbdo.Point(x=v, q=-self.tie.dual_value, f=self.local.value)


def main(call: str) -> None:
    vars(np).setdefault("product", np.prod)  # OSBDO calls it, and NumPy 2 has dropped it.
    count = Count(model := build(call))
    agents, (entry, multiplier) = spokes(model), scales(call)
    replies: list[Copies] = []

    def tell(copies: Copies) -> None:
        replies.append(copies)
        if len(replies) == len(agents):
            complete = count.see(count.rounds + 2, [copy for reply in replies for copy in reply])
            replies.clear()
            if complete or count.rounds == 2 * MOST_QUERIES:
                raise Counted

    oracles = [Oracle(spoke, bool(model.shares), 2 * entry, 2 * multiplier, tell) for spoke in agents]
    link = linked(model, agents, [oracle.x for oracle in oracles])
    coupling = osbdo.Coupling(agents=oracles, function=cp.Constant(0), domain=[link])
    with suppress(Counted):
        # This memory keeps every cut, as the default does, but in one matrix, which CVXPY compiles far sooner.
        osbdo.Problem(agents=oracles, g=coupling).solve(
            memory=MOST_QUERIES, rel_gap=-np.inf, abs_gap=-np.inf, max_iter=MOST_QUERIES
        )
    print(json.dumps(count.summary()))


if __name__ == "__main__":
    main(*sys.argv[1:])
