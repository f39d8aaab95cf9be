"""Draws a problem in which CVXPY's atoms and cones occur, in costs and in constraints, in natural units.

Plans lack most of these, so its formulas reach proxmesh as a CVXPY model, through the Python package.
"""

import cvxpy as cp
import numpy as np

from model import NAMES
from plans import Agent, Array, Block, Plan

#: Convex functions of a vector of three whose entries are near 1.
ATOMS = (
    "-geo_mean({v})",
    "-geo_mean({v}, [1, 2, 5])",
    "-harmonic_mean({v})",
    *(f"pnorm({{v}} - 1, {p!r})" for p in (1, 1.5, 2, 3, 8, "inf")),
    *(f"-pnorm({{v}}, {p})" for p in (0.5, -2)),
    *(f"sum(power({{v}}, {p}))" for p in (-2, -1, -0.5, 1.5, 2, 3, 4)),
    *(f"-sum(power({{v}}, {p}))" for p in (0.25, 0.5)),
    "-sum(entr({v}))",
    "-sum(log({v}))",
    "-sum(log1p({v}))",
    "sum(exp(2 * {v}))",
    "sum(xexp(pos({v})))",
    "sum(logistic(3 * {v} - 3))",
    "log_sum_exp(3 * {v})",
    "sum(kl_div({v}[:2], {v}[1:]))",
    "sum(rel_entr({v}[:2], {v}[1:]))",
    "quad_over_lin({v}[:2] - 1, {v}[2])",
    "sum(huber({v} - 1, 0.3))",
    "sum_largest({v}, 2)",
    "max(-log({v}))",
    "exp(norm({v} - 1))",
    "-log(geo_mean({v}))",
)
#: Each holds a vector of ones inside.
CONES = (
    "SOC(1.6 * {v}[0], {v}[1:])",
    "ExpCone({v}[0], {v}[1], 3 * {v}[2])",
    "PowCone3D({v}[0], {v}[1], 0.9 * {v}[2], 0.3)",
    "PowConeND({v}[:2], 0.9 * {v}[2], Constant([0.6, 0.4]))",
)
#: Concave gains that grow in proportion.
GAINS = ("geo_mean(goods)", "harmonic_mean(goods)", "pnorm(goods, 0.5)")


def draw_atoms(seed: int, *, small: bool = False) -> Plan:
    """One seed in ten is infeasible and one in twenty unbounded; of the small plans, one in six of each."""
    rng = np.random.default_rng([seed, 2])
    shared, count = int(rng.integers(2, 6)), int(rng.integers(2, 5))
    agents = [draw_agent(rng, shared + 2) for _ in range(count)]
    plan = Plan(seed, {"s": Block(shared, list(range(count)))}, {"graph": "ring"}, agents)
    first, last = agents[0], agents[-1]
    if seed % (6 if small else 10) == 4:
        # By convexity, an atom is nowhere below its tangent.
        plan.variables["gate"] = Block(3, [0, count - 1])
        point, atom = np.array([1.1, 0.8, 1.3]), str(rng.choice(ATOMS))
        slope = [(height(atom, point + h) - height(atom, point - h)) / 2e-6 for h in 1e-6 * np.eye(3)]
        first.constraints.append(f"{atom.format(v='gate')} <= {first.datum(height(atom, point))}")
        last.constraints += [f"{last.datum(slope)} @ (gate - {last.datum(point)}) >= 0.1", "abs(gate) <= 5"]
    elif seed % (6 if small else 20) == 5:
        # The goods cost less than they are worth.
        plan.variables["goods"] = Block(3, [0, count - 1])
        first.terms.append(f"-{rng.choice(GAINS)}")
        last.terms.append("0.2 * sum(goods)")
    return plan


def draw_agent(rng: np.random.Generator, size: int) -> Agent:
    agent = Agent()

    def argument() -> str:
        """It is all ones where x is 0, which therefore lies in every set."""
        rows = np.eye(size)[rng.permutation(size)[:3]]
        return f"({agent.datum(rows if rng.random() < 0.3 else rng.normal(size=rows.shape) / 2)} @ x + 1)"

    agent.lets["x"] = f"hstack([s, {agent.variable(2)}])"
    agent.terms.append(f"{agent.datum(rng.normal(size=size))} @ x")
    if rng.random() < 0.5:
        agent.terms.append("sum_squares(x) / 2")
    else:
        agent.constraints += ["x >= -3", "x <= 3"]
    if rng.random() < 0.6:
        agent.terms.append(rng.choice(ATOMS).format(v=argument()))
    if rng.random() < 0.7:
        atom = str(rng.choice(ATOMS))
        limit = height(atom, np.ones(3)) + rng.uniform(0.05, 1)
        agent.constraints.append(f"{atom.format(v=argument())} <= {agent.datum(limit)}")
    if rng.random() < 0.3:
        agent.constraints.append(rng.choice(CONES).format(v=f"({agent.unit()} * {argument()})"))
    return agent


def height(atom: str, point: Array) -> float:
    return float(np.asarray(eval(atom.format(v="v"), NAMES | {"v": cp.Constant(point)}).value).item())
