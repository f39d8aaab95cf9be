"""Solves a plan with CVXPY, and holds a run's result to that answer."""

import warnings
from collections.abc import Callable
from dataclasses import dataclass
from enum import Enum
from typing import Any

import cvxpy as cp
import numpy as np

from plans import TOLERANCE, Agent, Plan

PROMISE = 10 * TOLERANCE
ATOMS = {name: getattr(cp, name) for name in dir(cp) if not name.startswith("_")}


class Outcome(Enum):
    RIGHT = "right"
    MISSED = "missed"  # No answer and no claim.
    FALSE = "false"
    UNSURE = "unsure"  # CVXPY has no answer that can be trusted.


@dataclass
class Reference:
    """The status that a run should end with, or "unsure"."""

    status: str
    objective: float | None = None


def formulas(agent: Agent, variables: dict[str, Any]) -> tuple[Any, list[Any], dict[str, Any]]:
    """The agent's cost, constraints and contributions in CVXPY. The formulas are the generator's own."""
    names = {**ATOMS, **agent.data, **variables}
    names |= {name: eval(formula, names) for name, formula in agent.lets.items()}
    cost = sum((eval(term, names) for term in agent.terms), cp.Constant(0))
    terms = {name: eval(term, names) for name, term in agent.contributes.items()}
    return cost, [eval(constraint, names) for constraint in agent.constraints], terms


def violation(constraints: list[Any]) -> float:
    """The worst one, relative to the sides of its constraint."""
    sizes = (max(1.0, *(np.abs(side.value).max() for side in each.args)) for each in constraints)
    shares = (np.max(each.violation()) / size for each, size in zip(constraints, sizes, strict=True))
    return float(max(shares, default=0.0))


def solve(plan: Plan) -> Reference:
    shared = {name: cp.Variable(block.size) for name, block in plan.variables.items()}
    costs, constraints, terms = [], [], []
    for agent in plan.agents:
        private = {name: cp.Variable(n) for name, n in agent.private.items()}
        cost, own, contributions = formulas(agent, shared | private)
        terms.append(contributions)
        costs.append(cost)
        constraints += own
    for name, coupling in plan.couplings.items():
        total = sum((own[name] for own in terms if name in own), cp.Constant(0))
        constraints.append(total == 0 if coupling.relation == "==" else total <= 0)
    return trusted(sum(costs), constraints)


def trusted(cost: Any, constraints: list[Any]) -> Reference:
    """An answer that solves with two weights give. Under one weight, they may stall at one point."""
    answers: list[tuple[float, Reference]] = []
    for weight, options in attempts():
        answer = attempt(
            cp.Problem(cp.Minimize(weight * cost + 0 * cp.Variable()), constraints), weight, options
        )
        for other_weight, earlier in answers:
            if (
                weight != other_weight
                and answer.status == earlier.status != "unsure"
                and error(answer.objective, earlier) <= TOLERANCE / 2
            ):
                return earlier
        answers.append((weight, answer))
    return Reference("unsure")


def attempts() -> list[tuple[float, dict[str, Any]]]:
    """Weights of the cost, and solver options."""
    clarabel = [
        (weight, {"solver": "CLARABEL", "tol_gap_abs": tol * weight, "tol_gap_rel": tol, "tol_feas": tol})
        for tol in (1e-11, 1e-9, 1e-8)
        for weight in (1.0, 1e-2, 1e-4)
    ]
    scs = {"solver": "SCS", "eps": 1e-9, "max_iters": 20_000}
    return [*clarabel, (1.0, scs), (1e-2, scs)]


def attempt(problem: cp.Problem, weight: float, options: dict[str, Any]) -> Reference:
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")
        try:
            problem.solve(**options)  # type: ignore[no-untyped-call]
        except cp.SolverError:
            return Reference("unsure")
    if problem.status in (cp.INFEASIBLE, cp.UNBOUNDED):
        return Reference(problem.status)
    if problem.status == cp.OPTIMAL and violation(problem.constraints) <= TOLERANCE:
        return Reference("converged", float(np.asarray(problem.value)) / weight)
    return Reference("unsure")


def error(objective: float | None, reference: Reference) -> float:
    if objective is None or reference.objective is None:
        return 0.0 if objective is reference.objective else np.inf
    return abs(objective - reference.objective) / max(1.0, abs(reference.objective))


def judge(
    reference: Reference, result: dict[str, Any], measure: Callable[[], dict[str, float]]
) -> tuple[Outcome, str]:
    """The outcome, and the reason for it. `measure` gives the errors of a `converged` result."""
    status = result["status"]
    if reference.status == "unsure":
        return Outcome.UNSURE, status
    if status not in ("converged", "infeasible", "unbounded"):
        return Outcome.MISSED, f"{status}, but should be {reference.status}: {result.get('message')}"
    if (status, reference.status) == ("converged", "infeasible"):
        errors = measure()
        if max(errors["agreement"], errors["feasibility"]) <= TOLERANCE:
            return Outcome.UNSURE, "converged to a feasible point, which CVXPY did not find"
    if status != reference.status:
        return Outcome.FALSE, f"{status}, but should be {reference.status}"
    if status != "converged":
        return Outcome.RIGHT, status
    errors = measure()
    if (bound := result.get("bound")) is not None and bound > reference.objective:
        errors["bound"] = error(bound, reference)
    text = ", ".join(f"{name} {value:.0e}" for name, value in errors.items())
    return Outcome.RIGHT if all(value <= PROMISE for value in errors.values()) else Outcome.FALSE, text


def measure(plan: Plan, reference: Reference, result: dict[str, Any]) -> dict[str, float]:
    """The relative errors that `converged` makes a promise about, worked out from the agents' variables."""
    objective, constraints, terms = 0.0, [], []
    for agent, reported in zip(plan.agents, result["agents"], strict=True):
        values = {name: cp.Constant(np.atleast_1d(value)) for name, value in reported["variables"].items()}
        cost, own, contributions = formulas(agent, values)
        terms.append(contributions)
        objective += float(cost.value)
        constraints += own
    copies = [
        np.array([result["agents"][index]["variables"][name] for index in block.holders])
        for name, block in plan.variables.items()
    ]
    magnitude = max([1.0, *(np.abs(each).max() for each in copies)])
    residuals = [0.0]
    for name, coupling in plan.couplings.items():
        given = np.array([np.zeros(coupling.size), *(own[name].value for own in terms if name in own)])
        total = given.sum(axis=0)
        excess = np.abs(total) if coupling.relation == "==" else total
        residuals.append(excess.max() / max(1.0, np.abs(given).max()))
    return {
        "objective": error(objective, reference),
        "reported objective": error(result["objective"], reference),
        "agreement": float(max((np.ptp(each, axis=0).max() for each in copies), default=0) / magnitude),
        "feasibility": max(violation(constraints), *residuals),
    }
