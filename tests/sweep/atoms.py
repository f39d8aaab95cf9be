"""Draws CVXPY models in which every atom and cone occurs, in costs and in constraints, and in odd units.

Each is built twice from its seed. CVXPY solves the one in natural units, where it can be trusted.
"""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import cvxpy as cp
import numpy as np

from plans import Array

#: Convex functions of a vector of three whose entries are near 1.
ATOMS: dict[str, Callable[[Any], Any]] = {
    "geo_mean": lambda v: -cp.geo_mean(v),
    "weighted geo_mean": lambda v: -cp.geo_mean(v, [1, 2, 5]),
    "harmonic_mean": lambda v: -cp.harmonic_mean(v),
    **{f"{p}-norm": lambda v, p=p: cp.pnorm(v - 1, p) for p in (1, 1.5, 2, 3, 8, "inf")},
    **{f"{p}-norm": lambda v, p=p: -cp.pnorm(v, p) for p in (0.5, -2)},
    **{f"power {p}": lambda v, p=p: cp.sum(cp.power(v, p)) for p in (-2, -1, -0.5, 1.5, 2, 3, 4)},
    **{f"power {p}": lambda v, p=p: -cp.sum(cp.power(v, p)) for p in (0.25, 0.5)},
    "entr": lambda v: -cp.sum(cp.entr(v)),
    "log": lambda v: -cp.sum(cp.log(v)),
    "log1p": lambda v: -cp.sum(cp.log1p(v)),
    "exp": lambda v: cp.sum(cp.exp(2 * v)),
    "xexp": lambda v: cp.sum(cp.xexp(cp.pos(v))),
    "logistic": lambda v: cp.sum(cp.logistic(3 * v - 3)),
    "log_sum_exp": lambda v: cp.log_sum_exp(3 * v),
    "kl_div": lambda v: cp.sum(cp.kl_div(v[:2], v[1:])),
    "rel_entr": lambda v: cp.sum(cp.rel_entr(v[:2], v[1:])),
    "quad_over_lin": lambda v: cp.quad_over_lin(v[:2] - 1, v[2]),
    "huber": lambda v: cp.sum(cp.huber(v - 1, 0.3)),
    "sum_largest": lambda v: cp.sum_largest(v, 2),
    "max of logs": lambda v: cp.max(-cp.log(v)),
    "exp of a norm": lambda v: cp.exp(cp.norm(v - 1)),
    "log of geo_mean": lambda v: -cp.log(cp.geo_mean(v)),
}
#: Each holds a vector of ones inside.
CONES: dict[str, Callable[[Any], Any]] = {
    "SOC": lambda v: cp.SOC(1.6 * v[0], v[1:]),
    "ExpCone": lambda v: cp.ExpCone(v[0], v[1], 3 * v[2]),
    "PowCone3D": lambda v: cp.PowCone3D(v[0], v[1], 0.9 * v[2], 0.3),
    "PowConeND": lambda v: cp.PowConeND(v[:2], 0.9 * v[2], np.array([0.6, 0.4])),
}


@dataclass
class Model:
    problems: list[cp.Problem]
    #: Each variable, with the factors that take it to natural units.
    variables: list[tuple[Any, Array]]
    #: The size of a natural unit of cost.
    gain: float
    parts: list[str]

    def pooled(self) -> tuple[Any, list[Any]]:
        cost = sum(problem.objective.expr for problem in self.problems)
        return cost, [constraint for problem in self.problems for constraint in problem.constraints]


def draw_atoms(seed: int, *, odd_units: bool) -> Model:
    """One seed in ten is infeasible and one in twenty unbounded."""
    rng, units = np.random.default_rng([seed, 2]), np.random.default_rng([seed, 3])

    def scale(*shape: int) -> Array:
        return 10 ** units.uniform(-4, 4, shape) if odd_units else np.ones(shape)

    def variable(size: int) -> Any:
        model.variables.append((x := cp.Variable(size), factors := scale(size)))
        return cp.multiply(factors, x)

    def pick(table: dict[str, Callable[[Any], Any]], role: str) -> Callable[[Any], Any]:
        model.parts.append(f"{(name := rng.choice(list(table)))} {role}")
        return table[name]

    def argument(x: Any) -> Any:
        """It is all ones where x is 0, which therefore lies in every set."""
        rows = np.eye(x.size)[rng.permutation(x.size)[:3]]
        return (rows if rng.random() < 0.3 else rng.normal(size=rows.shape) / 2) @ x + 1

    model = Model([], [], float(scale()), [])
    shared = variable(int(rng.integers(2, 6)))
    costs, sets = [], []
    for _ in range(rng.integers(2, 5)):
        x = cp.hstack([shared, variable(2)])
        cost, rules = rng.normal(size=x.size) @ x, []
        if rng.random() < 0.5:
            cost += cp.sum_squares(x) / 2
        else:
            rules += [x >= -3, x <= 3]
        if rng.random() < 0.6:
            cost += pick(ATOMS, "cost")(argument(x))
        if rng.random() < 0.7:
            atom, weight = pick(ATOMS, "limit"), scale()
            limit = atom(cp.Constant(np.ones(3))).value + rng.uniform(0.05, 1)
            rules.append(weight * atom(argument(x)) <= weight * limit)
        if rng.random() < 0.3:
            rules.append(pick(CONES, "cone")(scale() * argument(x)))
        costs.append(cost)
        sets.append(rules)
    if seed % 10 == 4:
        # By convexity, an atom is nowhere below its tangent.
        point, atom, gate = np.array([1.1, 0.8, 1.3]), pick(ATOMS, "against its tangent"), variable(3)
        sets[0].append(atom(gate) <= atom(cp.Constant(point)).value)
        sets[-1] += [_slope(atom, point) @ (gate - point) >= 0.1, cp.abs(gate) <= 5]
    elif seed % 20 == 5:
        # Concave gains that grow in proportion, for less than they are worth.
        goods = variable(3)
        worth = pick({name: ATOMS[name] for name in ("geo_mean", "harmonic_mean", "0.5-norm")}, "without end")
        costs[0] += worth(goods)
        costs[-1] += 0.2 * cp.sum(goods)
    model.problems = [
        cp.Problem(cp.Minimize(model.gain * cost), rules) for cost, rules in zip(costs, sets, strict=True)
    ]
    return model


def _slope(atom: Callable[[Any], Any], point: Array) -> Array:
    step = 1e-6
    rises = [
        atom(cp.Constant(point + h)).value - atom(cp.Constant(point - h)).value for h in step * np.eye(3)
    ]
    return np.array(rises).ravel() / (2 * step)
