"""Solves a plan in natural units with CVXPY."""

import warnings
from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any

import cvxpy as cp
import numpy as np

from model import Part, value
from plans import TOLERANCE, Plan

#: For each solver, weights of the cost and options, in the order in which they are tried.
ATTEMPTS: dict[str, list[tuple[float, dict[str, Any]]]] = {
    "CLARABEL": [
        (weight, {"tol_gap_abs": tol * weight, "tol_gap_rel": tol, "tol_feas": tol})
        for tol in (1e-9, 1e-11, 1e-8)
        for weight in (1.0, 1e-2, 1e-4)
    ],
    "SCS": [(weight, {"eps": 1e-9, "max_iters": 20_000}) for weight in (1.0, 1e-2)],
}


@dataclass
class Reference:
    """The status that a run should end with, or "unsure"."""

    status: str
    objective: float = 0.0


def solve(plan: Plan, parts: list[Part]) -> Reference:
    """An answer that solves with two weights give. Under one weight, they may stall at one point."""
    constraints = [constraint for part in parts for constraint in part.constraints]
    for name, coupling in plan.couplings.items():
        total = sum((part.contributes[name] for part in parts if name in part.contributes), cp.Constant(0))
        constraints.append(total == 0 if coupling.relation == "==" else total <= 0)
    cost = sum((part.cost for part in parts), 0 * cp.Variable())
    seen: list[tuple[float, Reference]] = []
    with warnings.catch_warnings(action="ignore"):
        for weight, answer in answers(cp.Problem(cp.Minimize(cost), constraints)):
            for other, earlier in seen:
                error = abs(answer.objective - earlier.objective) / max(1, abs(earlier.objective))
                if weight != other and answer.status == earlier.status and error <= TOLERANCE / 2:
                    return earlier
            seen.append((weight, answer))
    return Reference("unsure")


def answers(problem: Any) -> Iterator[tuple[float, Reference]]:
    """Compiling takes longer than solving, so the weights go on the compiled cost."""
    rows = Part({}, problem.objective.expr, problem.constraints, {}).rows()
    for solver, attempts in ATTEMPTS.items():
        data, chain, inverse = problem.get_problem_data(solver, solver_opts={})
        for weight, options in attempts:
            weighted = data | {key: weight * data[key] for key in ("c", "P") if key in data}
            try:
                solution = chain.solve_via_data(problem, weighted, solver_opts=dict(options))
                problem.unpack_results(solution, chain, inverse)
            except cp.SolverError:
                continue
            except BaseException as error:
                if type(error).__name__ != "PanicException":  # Clarabel's, which has no importable class.
                    raise
                continue
            if problem.status in (cp.INFEASIBLE, cp.UNBOUNDED):
                yield weight, Reference(problem.status)
            elif problem.status == cp.OPTIMAL and all(holds(*row) for row in rows):
                yield weight, Reference("converged", value(problem.objective.expr).item())


def holds(smaller: Any, larger: Any, is_equality: bool) -> bool:
    left, right = value(smaller), value(larger)
    excess = np.abs(left - right) if is_equality else left - right
    return bool(np.all(excess <= TOLERANCE * np.maximum(1, np.abs(right))))
