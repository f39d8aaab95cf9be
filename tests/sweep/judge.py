"""Holds a run's result to the reference, in natural units and entry by entry.

An error is first held against the natural size of its entry, row or objective, or 1 if that is more. But a
run only promises errors that are small beside the terms that it was given, and offsets make those large. An
answer that needs this allowance is loose, and one that exceeds it is false. So is any wrong status.
"""

from dataclasses import dataclass
from enum import Enum
from typing import Any

import numpy as np

from model import Part, value
from plans import TOLERANCE, Array, Plan
from reference import Reference
from units import WIDE, Scale, Widened

PROMISE = 10 * TOLERANCE
#: Of the differences that give a row's slopes.
STEP = 1e-6


class Outcome(Enum):
    RIGHT = "right"
    LOOSE = "loose"  # Within the tolerance only beside the offsets.
    MISSED = "missed"  # No answer and no claim.
    FALSE = "false"
    UNSURE = "unsure"  # CVXPY has no answer that can be trusted.


@dataclass
class Case:
    plan: Plan
    parts: list[Part]
    wide: Widened
    reference: Reference


def judge(case: Case, result: dict[str, Any]) -> tuple[Outcome, str]:
    """The outcome, and the reason for it."""
    status, expected = result["status"], case.reference.status
    if expected == "unsure":
        return Outcome.UNSURE, status
    if status not in ("converged", "infeasible", "unbounded"):
        return Outcome.MISSED, f"{status}, but should be {expected}: {result.get('message')}"
    if (status, expected) == ("converged", "infeasible"):
        errors = measure(case, result, with_offsets=False)
        if errors["agreement"] <= TOLERANCE and errors["feasibility"] <= TOLERANCE:
            return Outcome.UNSURE, "converged to a feasible point, which CVXPY did not find"
    if status != expected:
        return Outcome.FALSE, f"{status}, but should be {expected}"
    if status != "converged":
        return Outcome.RIGHT, status
    errors = measure(case, result, with_offsets=False)
    if are_small(errors):
        return Outcome.RIGHT, spell(errors)
    allowed = measure(case, result, with_offsets=True)
    reason = f"{spell(errors)}; beside the offsets: {spell(allowed)}"
    return Outcome.LOOSE if are_small(allowed) else Outcome.FALSE, reason


def are_small(errors: dict[str, float]) -> bool:
    return all(error <= PROMISE for error in errors.values())


def spell(errors: dict[str, float]) -> str:
    return ", ".join(f"{name} {error:.0e}" for name, error in errors.items())


def measure(case: Case, result: dict[str, Any], *, with_offsets: bool) -> dict[str, float]:
    """The relative errors that `converged` makes a promise about, worked out from the agents' variables."""
    objective, agreement, feasibility = 0.0, [], []
    copies: dict[str, list[Array]] = {name: [] for name in case.plan.variables}
    flows: dict[str, list[tuple[Array, Array]]] = {name: [] for name in case.plan.couplings}
    for part, scales, reported in zip(case.parts, case.wide.variables, result["agents"], strict=True):
        for name, scale in scales.items():
            part.variables[name].value = point = scale.natural(reported["variables"][name + WIDE])
            copies.get(name, []).append(point)
        objective += value(part.cost).item()
        shifted = scales if with_offsets else {}
        for smaller, larger, is_equality in part.rows():
            left, right = value(smaller), value(larger)
            size = np.maximum(abs(left), abs(right))
            size = size + offset_terms(smaller, part, shifted) + offset_terms(larger, part, shifted)
            feasibility.append(share(abs(left - right) if is_equality else left - right, size))
        for name, term in part.contributes.items():
            flows[name].append((flow := value(term), abs(flow) + offset_terms(term, part, shifted)))
    for name, block in case.plan.variables.items():
        offset = case.wide.variables[block.holders[0]][name].offset * with_offsets
        agreement.append(share(np.ptp(copies[name], axis=0), np.abs(copies[name]).max(axis=0) + abs(offset)))
    for name, coupling in case.plan.couplings.items():
        if flows[name]:
            given, sizes = np.stack(flows[name], axis=1)
            total = given.sum(axis=0)
            feasibility.append(share(abs(total) if coupling.relation == "==" else total, sizes.max(axis=0)))

    # The offsets of the variables leave the objective as it is, so only the cost's constant counts here.
    optimum, cost = case.reference.objective, case.wide.cost
    size = abs(optimum) + abs(cost.offset) * with_offsets
    errors = {
        "objective": share(abs(objective - optimum), size),
        "reported objective": share(abs(cost.natural(result["objective"]) - optimum), size),
        # Unlike Python's, NumPy's maximum never drops a NaN.
        "agreement": float(np.max(agreement, initial=0)),
        "feasibility": float(np.max(feasibility, initial=0)),
    }
    if result.get("bound") is not None:
        bound = cost.natural(result["bound"])
        errors["bound"] = share(bound - optimum, size)
        # A weak bound does not make the answer loose, but the gap is promised beside the objective as given.
        errors["gap"] = share(cost.natural(result["objective"]) - bound, abs(optimum) + abs(cost.offset))
    return errors


def share(excess: Any, size: Any) -> float:
    return float(np.max(excess / np.maximum(1, size), initial=0))


def offset_terms(formula: Any, part: Part, scales: dict[str, Scale]) -> Array:
    """For each row, the sum over the entries of |slope * offset|: what the offsets add to its terms."""
    total = np.zeros(formula.shape)
    for name, scale in scales.items():
        variable = part.variables[name]
        point, here = value(variable), value(formula)
        for entry in np.flatnonzero(scale.offset):
            variable.value = point + STEP * np.eye(len(point))[entry]
            total += abs((value(formula) - here) / STEP * scale.offset[entry])
        variable.value = point
    return total
