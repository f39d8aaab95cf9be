"""Draws a random problem with couplings, borders or both from a seed, in natural units."""

import numpy as np

from generator import BOUNDED_SETS, CLOSED_COSTS, OPEN_COSTS, SETS, Drawer
from plans import Agent, Block, Plan


def draw_coupled(seed: int, *, small: bool = False) -> Plan:
    """One seed in ten is infeasible and one in twenty unbounded; of the small plans, one in six of each."""
    rng = np.random.default_rng([seed, 1])
    count, most = int(rng.integers(2, 6 if small else 17)), 2 if small else 5
    whole = Drawer(rng, 1, [Agent() for _ in range(count)])
    plan = Plan(seed, {}, network(whole), whole.agents)

    def holders() -> list[int]:
        """Agents in a row are connected in every graph that is drawn here."""
        first = int(rng.integers(count))
        last = min(count, first + int(rng.integers(1, 5)))
        return list(range(count) if rng.random() < 0.4 else range(first, last))

    variables, couplings = whole.pick([(0, 1), (0, 1), (0, 3), (count, 0), (1, 1), (3, 2)])
    plan.variables = {f"s{k}": Block(int(rng.integers(2, most + 1)), holders()) for k in range(variables)}
    for k in range(couplings):
        plan.couplings[f"c{k}"] = Block(int(rng.integers(1, most + 1)), holders(), whole.pick(["==", "<="]))
    drawers = give_problems(plan, whole, most)
    for name, coupling in plan.couplings.items():
        for index in coupling.holders:
            if index in drawers and rng.random() < 0.9:
                contribute(drawers[index], name, coupling)
    if seed % (6 if small else 10) == 4:
        overload(plan, whole)
    elif seed % (6 if small else 20) == 5:
        open_a_trade(plan, whole)
    return plan


def network(whole: Drawer) -> dict[str, object]:
    count, period = len(whole.agents), int(whole.rng.integers(2, 5))
    chords = {tuple(sorted(whole.rng.choice(count, 2, replace=False).tolist())) for _ in range(count // 2)}
    edges = sorted(chords | {(k, k + 1) for k in range(count - 1)})
    lottery = {"kind": "random", "probability": whole.pick([0.3, 0.7]), "period": period}
    return {
        "graph": whole.pick(["ring", "line", "complete", {"edges": edges}]),
        "schedule": whole.pick(["static", "static", {"kind": "rotate", "period": period}, lottery]),
    }


def give_problems(plan: Plan, whole: Drawer, most: int) -> dict[int, Drawer]:
    """Each agent's `x` is all that it holds, and then a vector of its own. Some agents only relay."""
    rng = whole.rng
    inside = {name: rng.normal(size=block.size) for name, block in plan.variables.items()}
    costs = [whole.pick(CLOSED_COSTS + OPEN_COSTS + ("linear",) * 3) for _ in range(rng.integers(1, 4))]
    drawers = {}
    for index, agent in enumerate(plan.agents):
        if index > 0 and rng.random() < 0.2:
            continue
        held = [name for name, block in plan.variables.items() if index in block.holders]
        size = int(rng.integers(2, most + 1))
        agent.lets["x"] = f"hstack([{', '.join([*held, agent.variable(size)])}])"
        point = np.concatenate([*(inside[name] for name in held), rng.normal(size=size)])
        drawer = drawers[index] = Drawer(rng, len(point), [agent])
        drawer.inside, drawer.target = point, point + rng.normal(size=len(point))
        drawer.spread = whole.spread
        cost = whole.pick(costs)
        drawer.add_cost(agent, cost if index > 0 or cost != "none" else "squares")
        if cost in OPEN_COSTS or rng.random() < 0.5:
            drawer.add_set(agent, whole.pick(BOUNDED_SETS if cost in OPEN_COSTS else SETS))
    return drawers


def contribute(drawer: Drawer, name: str, coupling: Block) -> None:
    """The term is 0 at the point that every set holds, or below that for `<=`."""
    agent, a = drawer.agents[0], drawer.rows(coupling.size)
    # An offset cut to eight digits could make more equalities than variables contradict one another.
    term = f"{agent.datum(a)} @ (x - {agent.datum(drawer.inside, digits=17)})"
    if coupling.relation == "<=":
        term = f"{drawer.pick(['', '', 'square', 'abs'])}({term}) - {drawer.rng.uniform(0.01, 0.3):.3f}"
    agent.contributes[name] = term


def add_pair(plan: Plan, whole: Drawer) -> list[tuple[Agent, str]]:
    """Adds a coupling that all hold, and gives the first and the last agent a vector for it."""
    plan.couplings["trade"] = Block(2, list(range(len(plan.agents))), whole.pick(["==", "<="]))
    return [(agent, agent.variable(2)) for agent in (plan.agents[0], plan.agents[-1])]


def overload(plan: Plan, whole: Drawer) -> None:
    """A demand that exceeds the capacity in one entry, or two holders whose sets miss each other."""
    excess = 10 ** whole.rng.uniform(-2, 0.5)
    borders = [name for name, block in plan.variables.items() if len(block.holders) > 1]
    if borders and not plan.couplings:
        # Only copies that the agents' own sets leave free keep those sets from being empty.
        block = plan.variables["gate"] = Block(2, plan.variables[borders[0]].holders)
        plan.agents[block.holders[0]].constraints.append(f"sum(gate) >= {1 + excess:.6g}")
        plan.agents[block.holders[-1]].constraints.append("norm1(gate) <= 1")
        return
    for agent, supply in add_pair(plan, whole):
        agent.terms.append(f"sum({supply})")
        agent.constraints += [f"{supply} >= 0", f"{supply} <= 1"]
        agent.contributes["trade"] = f"{agent.datum([1 + excess, 0.5])} - {supply}"


def open_a_trade(plan: Plan, whole: Drawer) -> None:
    """One agent sells without limit, for less than another pays."""
    for (agent, amount), price in zip(add_pair(plan, whole), (1.0, 1.5), strict=True):
        agent.terms.append(f"{agent.datum(-price)} * sum({amount})")
        agent.contributes["trade"] = amount
