"""A plan in CVXPY, and its values at a point."""

from dataclasses import dataclass
from typing import Any

import cvxpy as cp
import numpy as np

from plans import Array, Plan

NAMES = {name: getattr(cp, name) for name in dir(cp) if not name.startswith("_")}
#: Just inside a domain that ends at 0.
EDGE = 1e-12


@dataclass
class Part:
    """One agent's problem."""

    variables: dict[str, cp.Variable]
    cost: Any
    constraints: list[Any]
    contributes: dict[str, Any]

    def rows(self) -> list[tuple[Any, Any, bool]]:
        """The smaller and the larger side of each constraint and domain, and whether they must be equal."""
        rows = [(*sides(each), isinstance(each, cp.constraints.Equality)) for each in self.constraints]
        formulas = [self.cost, *(side for row in rows for side in row[:2])]
        return rows + [(*sides(each), False) for formula in formulas for each in formula.domain]


def build(plan: Plan) -> list[Part]:
    """The formulas are the generators' own, so they are safe to evaluate."""
    shared = {name: cp.Variable(block.size, name=name) for name, block in plan.variables.items()}
    parts = []
    for index, agent in enumerate(plan.agents):
        variables = {
            name: shared[name] if name in shared else cp.Variable(size, name=name)
            for name, size in plan.sizes(index).items()
        }
        names = NAMES | agent.data | variables
        for name, formula in agent.lets.items():
            names[name] = eval(formula, names)
        cost = eval(" + ".join(agent.terms) or "Constant(0)", names)
        contributes = {name: eval(term, names) for name, term in agent.contributes.items()}
        parts.append(Part(variables, cost, [eval(each, names) for each in agent.constraints], contributes))
    return parts


def sides(constraint: Any) -> tuple[Any, Any]:
    """The smaller and the larger side. A cone is read as an inequality."""
    args = constraint.args
    if isinstance(constraint, cp.SOC):
        return cp.norm(args[1]), args[0]
    if isinstance(constraint, cp.ExpCone):
        return args[0], -cp.rel_entr(args[1], args[2])
    if isinstance(constraint, cp.PowCone3D):
        alpha = constraint.alpha.value.item()
        return cp.abs(args[2]), cp.geo_mean(cp.hstack(args[:2]), [alpha, 1 - alpha])
    if isinstance(constraint, cp.PowConeND):
        return cp.abs(args[1]), cp.geo_mean(args[0], constraint.alpha.value.ravel())
    return args[0], args[1]


def value(formula: Any) -> Array:
    """An argument outside its atom's domain is moved to the edge, and `Part.rows` counts the distance.

    An optimum may lie on that edge, where an error of any size makes CVXPY's own value NaN.
    """
    if not formula.args:
        return np.asarray(formula.value)
    args = [value(arg) for arg in formula.args]
    with np.errstate(all="ignore"):
        result = formula.numeric(args)
        if not np.isfinite(result).all() and all(np.isfinite(arg).all() for arg in args):
            result = formula.numeric([np.maximum(arg, EDGE) for arg in args])
    return np.reshape(result, formula.shape)
