"""Counts the rounds to an accuracy, in the same way for all sides. `python -m bench.counting MODEL` counts ours."""

import json
import sys
import warnings
from collections import defaultdict
from collections.abc import Iterable, Iterator
from dataclasses import dataclass, field
from functools import partial
from typing import Any

import cvxpy as cp
import numpy as np

from .models import Model, build

ACCURACIES, MOST_ROUNDS = (1e-2, 1e-6), 1000
#: Of Clarabel, for the reference and for the peers' local solves.
TIGHT: dict[str, Any] = dict.fromkeys(["tol_gap_abs", "tol_gap_rel", "tol_feas"], 1e-10)

Copies = Iterable[tuple[cp.Variable, np.ndarray]]
"""Each agent's value of each of its variables."""


@dataclass
class Count:
    """The first round at which each accuracy was seen."""

    model: Model
    optimum: float = field(init=False)
    reached: dict[float, int] = field(default_factory=dict)
    rounds: int = 0
    least: float = np.inf

    def __post_init__(self) -> None:
        self.optimum = self.model.pooled().solve(cp.CLARABEL, **TIGHT)

    def see(self, rounds: int, copies: Copies) -> bool:
        """Judges the point at which each variable is the mean of its copies. True once the count is complete."""
        values = defaultdict(list)
        for variable, value in copies:
            values[variable.id].append(np.reshape(value, variable.shape))
        for variable in self.model.variables():
            variable.save_value(np.mean(values[variable.id], axis=0))
        self.rounds, self.least = rounds, min(self.least, self.model.error(self.optimum))
        self.reached = {each: rounds for each in ACCURACIES if self.least <= each} | self.reached
        return len(self.reached) == len(ACCURACIES)

    def summary(self) -> dict[str, Any]:
        return {
            "reached": list(map(self.reached.get, ACCURACIES)),
            "rounds": self.rounds,
            "least": self.least,
        }


def budgets() -> Iterator[int]:
    """Every round up to 50, and then steps of at most 4%."""
    rounds = 1
    while rounds < MOST_ROUNDS:
        yield rounds
        rounds += max(1, rounds // 25)
    yield MOST_ROUNDS


def ours(model: Model, method: str | None) -> dict[str, Any]:
    """A run shows only its last iterate, so this repeats it with ever larger budgets."""
    import proxmesh  # The peers' Python need not have it.

    count = Count(model)
    # With the second agent as the hub, three areas in a line are a star.
    star = [(1, agent) for agent in range(len(model.problems)) if agent != 1]
    simulate = partial(proxmesh.simulate, model.problems, star, couplings=model.couplings)
    method = method or simulate().method  # A small budget would change the default.
    for rounds in budgets():
        result = simulate(tolerance=1e-9, method=method, rounds=rounds)
        agents = zip(model.problems, result.agents.values(), strict=True)
        copies = [(each, held[each.name()]) for problem, held in agents for each in problem.variables()]
        if count.see(result.rounds, copies) or result.ok:
            break
    return count.summary() | {"method": result.method}


def main(call: str) -> None:
    warnings.simplefilter("ignore")  # Most runs end with their budget.
    model = build(call)
    print(json.dumps([ours(model, None), ours(model, "dual-admm" if model.couplings else "admm")]))


if __name__ == "__main__":
    main(*sys.argv[1:])
