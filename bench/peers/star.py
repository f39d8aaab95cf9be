"""A model as a2dr and OSBDO take it: each agent shows the centre one vector, and linear rows link those."""

from dataclasses import dataclass
from typing import Any

import cvxpy as cp
import numpy as np

from ..counting import TIGHT
from ..models import Model, build


@dataclass
class Spoke:
    problem: cp.Problem
    #: Its share of the coupling, or else its copies of the shared variables.
    public: cp.Expression
    #: Its columns of the links. Their sum over the agents is 0 for copies, and at most 0 for shares.
    links: np.ndarray

    def solve(self, local: cp.Problem) -> list[tuple[cp.Variable, Any]]:
        """Solves a problem in this agent's variables, and gives their values."""
        try:
            local.solve(cp.CLARABEL, warm_start=False, **TIGHT)
        except cp.SolverError:
            local.solve(cp.CLARABEL, warm_start=False)
        return [(variable, variable.value) for variable in self.problem.variables()]


def spokes(model: Model) -> list[Spoke]:
    if model.shares:
        pairs = zip(model.problems, model.shares, strict=True)
        return [Spoke(problem, share, np.eye(share.size)) for problem, share in pairs]
    held = [{variable.id for variable in problem.variables()} for problem in model.problems]
    holders = {each: [i for i, ids in enumerate(held) if each.id in ids] for each in model.variables()}
    # Every further holder's copy equals the first holder's.
    ties = [(variable, agents[0], other) for variable, agents in holders.items() for other in agents[1:]]
    found = []
    for agent, problem in enumerate(model.problems):
        shared = [variable for variable in problem.variables() if len(holders[variable]) > 1]
        blocks = [
            [
                np.eye(tied.size, own.size) * (own is tied) * ((agent == first) - (agent == other))
                for own in shared
            ]
            for tied, first, other in ties
        ]
        found.append(Spoke(problem, cp.hstack(shared), np.block(blocks)))
    return found


def linked(model: Model, agents: list[Spoke], vectors: list[Any]) -> cp.Constraint:
    total = cp.sum([spoke.links @ vector for spoke, vector in zip(agents, vectors, strict=True)])
    return total <= 0 if model.shares else total == 0


def scales(call: str) -> tuple[float, float]:
    """The largest public entry and the largest multiplier of a link, at the optimum."""
    # A model for each agent, so that each has its own copies.
    model = build(call)
    agents = [spokes(build(call))[agent] for agent in range(len(model.problems))]
    link = linked(model, agents, [spoke.public for spoke in agents])
    Model([spoke.problem for spoke in agents], couplings=[link]).pooled().solve(cp.CLARABEL, **TIGHT)
    entries = np.hstack([np.asarray(spoke.public.value) for spoke in agents])
    return np.abs(entries).max(), np.abs(link.dual_value).max()
