"""Draws a random problem from a seed, in natural units: variables, rows and costs are all near 1."""

import math
from collections.abc import Callable, Sequence
from typing import TypeVar

import numpy as np

from plans import Agent, Array, Block, Plan

T = TypeVar("T")

# A sum of these attains its least value. The open costs need a bounded set for that.
CLOSED_COSTS = (
    *("squares", "huber", "deviations", "hinge", "norm", "worst", "quadratic", "quartic"),
    *("lasso", "ridge", "slack", "nuisance", "none"),
)
OPEN_COSTS = ("linear", "logistic", "softmax", "exponential", "entropy", "barrier")
BOUNDED_SETS = ("box", "ball", "diamond")
SETS = (*BOUNDED_SETS, "halfspaces", "floor", "plane", "cone", "shadow")


def draw(seed: int, *, small: bool = False) -> Plan:
    """One seed in twenty is infeasible and one is unbounded; of the small plans, one in six of each."""
    rng = np.random.default_rng(seed)
    count, size = (int(rng.integers(2, most + 1)) for most in ((5, 4) if small else (20, 30)))
    drawer = Drawer(rng, size, [Agent() for _ in range(count)])
    kind = seed % (6 if small else 20)
    if kind == 5:
        drawer.make_unbounded()
    else:
        drawer.make_solvable()
    if kind == 4:
        drawer.make_infeasible()
    return Plan(seed, {"x": Block(size, list(range(count)))}, drawer.network(), drawer.agents)


class Drawer:
    def __init__(self, rng: np.random.Generator, size: int, agents: list[Agent]) -> None:
        self.rng, self.size, self.agents = rng, size, agents
        # Every set holds `inside`, while the costs pull towards `target`.
        self.inside: Array = rng.normal(size=size)
        self.target: Array = self.inside + rng.normal(size=size)
        # The decades between the weights of the costs, which no choice of units can take away.
        self.spread = self.pick([1, 1, 3])
        self.planes = 0

    def pick(self, options: Sequence[T]) -> T:
        return options[int(self.rng.integers(len(options)))]

    def rows(self, count: int) -> Array:
        """Rows whose products with x are near 1."""
        return self.rng.normal(size=(count, self.size)) / math.sqrt(self.size)

    def network(self) -> dict[str, object]:
        count, period = len(self.agents), int(self.rng.integers(2, 5))
        if self.rng.random() < 0.15:
            order = self.rng.permutation(count).tolist()
            ring = [[order[k - 1], order[k]] for k in range(count if count > 2 else 1)]
            phases = [ring[phase::period] for phase in range(min(period, len(ring)))]
            return {"schedule": {"kind": "cycle", "phases": phases}}
        random = {"kind": "random", "density": min(1.0, max(0.3, 2.5 / count))}
        lottery = {"kind": "random", "probability": self.pick([0.1, 0.3, 0.7]), "period": period}
        return {
            "graph": self.pick(["ring", "line", "star", "complete", "grid", random]),
            "schedule": self.pick(["static", "static", {"kind": "rotate", "period": period}, lottery]),
        }

    def make_solvable(self) -> None:
        costs = [self.pick(CLOSED_COSTS + OPEN_COSTS) for _ in range(self.rng.integers(1, 4))]
        sets = [self.pick(SETS) for _ in range(self.rng.integers(0, 4))]
        for agent in self.agents:
            for _ in range(self.pick([1, 1, 2])):
                self.add_cost(agent, self.pick(costs))
            for _ in range(self.pick([0, 1, 1, 2]) if sets else 0):
                self.add_set(agent, self.pick(sets))
        if any(cost in OPEN_COSTS for cost in costs):
            self.add_set(self.pick(self.agents), self.pick(BOUNDED_SETS))
        if not any(agent.terms or agent.constraints for agent in self.agents):
            self.add_cost(self.agents[0], "squares")

    def make_infeasible(self) -> None:
        """Gives two or three agents half-spaces, or two agents balls, that miss each other."""
        count = min(len(self.agents), self.pick([2, 2, 3]))
        agents = [self.agents[k] for k in self.rng.choice(len(self.agents), count, replace=False)]
        for agent in agents:
            # An agent whose own set is empty would be refused before the run.
            agent.terms, agent.constraints, agent.private = [], [], {}
            self.add_cost(agent, self.pick(("squares", "deviations", "huber", "none")))
        gap = 10 ** self.rng.uniform(-1, 0.5)
        if self.rng.random() < 0.3:
            step = self.rng.normal(size=self.size)
            for agent, side in zip(agents, (1 + gap, -1 - gap), strict=False):
                centre, radius = agent.datum(self.inside + side * step), agent.datum(np.linalg.norm(step))
                agent.constraints.append(f"norm2(x - {centre}) <= {radius}")
            return
        # Whole numbers keep the normals' sum at zero when they are written out.
        normals = self.rng.integers(-4, 5, (count, self.size)).astype(float)
        normals[0, 0], normals[-1] = 5, 0
        normals[-1] = -normals.sum(axis=0)
        for agent, normal in zip(agents, normals, strict=True):
            limit = normal @ self.inside - gap * np.linalg.norm(normal)
            agent.constraints.append(f"{agent.datum(normal)} @ x <= {agent.datum(limit)}")

    def make_unbounded(self) -> None:
        """Makes every set, and every cost but the linear ones, blind or open to one direction."""
        ray = self.rng.integers(-3, 4, self.size).astype(float)
        ray[0] = 1
        inside = self.rng.normal(size=self.size)
        for agent in self.agents:
            blind = self.rng.integers(-4, 5, (self.rng.integers(1, self.size + 1), self.size)).astype(float)
            blind[:, 0] -= blind @ ray
            slope = self.rng.normal(size=self.size)
            slope -= ray * (slope @ ray + self.rng.uniform(0.1, 1)) / (ray @ ray)
            agent.terms.append(f"{agent.datum(slope)} @ x")
            atom = self.pick(["sum_squares", "norm1", "norm2"])
            residual = f"{agent.datum(blind)} @ x - {agent.datum(blind @ inside)}"
            agent.terms.append(f"{atom}(({residual}) / 4)")
            if self.rng.random() < 0.5:
                normal = self.rng.normal(size=self.size)
                normal *= -np.sign(normal @ ray)
                agent.constraints.append(f"{agent.datum(normal)} @ x <= {agent.datum(normal @ inside + 1)}")

    def add_cost(self, agent: Agent, kind: str) -> None:
        rng, d, n = self.rng, agent.datum, self.size
        m = int(rng.integers(1, 2 * n + 1))
        a = self.rows(m)
        b = a @ self.target + rng.normal(size=m) / 2
        weight = 10 ** (0.5 - rng.uniform(0, self.spread))

        def residual(gain: float = 1) -> str:
            return f"{d(gain * a)} @ x - {d(gain * b)}"

        def homogeneous(formula: str, degree: int) -> str:
            """The residual `r` has a unit `u` of its own."""
            u = agent.unit()
            return f"{u} ** -{degree} * " + formula.format(r=f"{u} * {d(a)} @ x - {u} * {d(b)}", u=u)

        def margins() -> str:
            return f"{d(3 * np.sign(b)[:, None] * a)} @ x"

        def slack() -> str:
            p = agent.variable(m)
            agent.constraints += [f"{p} >= {residual()}", f"{p} >= 0"]
            return f"(sum({p}) + sum_squares({p}))"

        def nuisance() -> str:
            p = agent.variable(2)
            return f"(sum_squares({residual()} + {d(rng.normal(size=(m, 2)))} @ {p}) + norm1({p}))"

        formulas: dict[str, Callable[[], str]] = {
            "squares": lambda: homogeneous("sum_squares({r})", 2),
            "huber": lambda: homogeneous("sum(huber({r}, {u} / 2))", 2),
            "deviations": lambda: homogeneous("norm1({r})", 1),
            "hinge": lambda: f"sum(pos(1 - {margins()}))",
            "norm": lambda: homogeneous("norm2({r})", 1),
            "worst": lambda: homogeneous("norm_inf({r})", 1),
            "quadratic": lambda: f"quad_form(x - {d(self.target)}, {d(np.diag(rng.uniform(0.5, 2, n)))})",
            "quartic": lambda: homogeneous("sum(power({r}, 4))", 4),
            "lasso": lambda: f"(sum_squares({residual()}) + norm1(x) / 5)",
            "ridge": lambda: f"sum_squares(x - {d(rng.normal(size=n))})",
            "slack": slack,
            "nuisance": nuisance,
            "linear": lambda: f"{d(a[0])} @ x",
            "logistic": lambda: f"sum(logistic(-({margins()})))",
            "softmax": lambda: f"log_sum_exp({residual()})",
            "exponential": lambda: f"sum(exp({residual(0.5)}))",
            "entropy": lambda: f"sum(-entr(x + {d(1 - self.inside)}))",
            "barrier": lambda: f"sum(-log(x + {d(1 - self.inside)}))",
        }
        if kind != "none":
            agent.terms.append(f"{d(weight)} * {formulas[kind]()}")

    def add_set(self, agent: Agent, kind: str) -> None:
        rng, d, n = self.rng, agent.datum, self.size
        a = self.rows(int(rng.integers(1, n + 1)))
        offset = rng.normal(size=n) / 2
        below, above = (self.inside + side * rng.uniform(0.1, 2, n) for side in (-1, 1))
        room = rng.uniform(1.05, 1.5)
        if kind == "box":
            agent.constraints += [f"x >= {d(below)}", f"x <= {d(above)}"]
        elif kind in ("ball", "diamond"):
            order = 2 if kind == "ball" else 1
            radius = room * np.linalg.norm(offset, order)
            agent.constraints.append(f"norm{order}(x - {d(self.inside + offset)}) <= {d(radius)}")
        elif kind == "floor":
            agent.constraints.append(f"x >= {d(below)}")
        elif kind == "plane" and self.planes < n // 2:
            self.planes += 1
            # Couplings may leave no point but `inside`, which a level cut to eight digits would miss.
            normal = d(a[0])
            agent.constraints.append(f"{normal} @ x == {d(agent.data[normal] @ self.inside, digits=17)}")
        elif kind == "cone":
            axis = self.rows(1)[0]
            height = room * np.linalg.norm(a @ offset) - axis @ self.inside
            centre = d(a @ (self.inside + offset))
            agent.constraints.append(f"norm2({d(a)} @ x - {centre}) <= {d(axis)} @ x + {d(height)}")
        elif kind == "shadow":
            p = agent.variable(len(a))
            agent.constraints += [
                f"{d(a)} @ x - {p} == {d(a @ self.inside)}",
                f"norm_inf({p}) <= {d(room - 1)}",
            ]
        else:
            limits = a @ self.inside + rng.uniform(0.02, 1, len(a))
            agent.constraints.append(f"{d(a)} @ x <= {d(limits)}")
