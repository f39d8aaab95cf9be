"""Puts a plan in wide units and shifts its origins. The problem stays the same."""

import re
from copy import deepcopy
from dataclasses import dataclass
from typing import Any

import numpy as np

from model import Part
from plans import Agent, Array, Plan

#: The exponents of the least and the largest unit.
DECADES = (-6, 9)
#: The exponent of the largest offset, in natural units. It leaves ten digits, and the tolerance needs six.
FURTHEST = 6
#: Ends a variable's name in wide units. The plain name becomes the formula that gives it in natural ones.
WIDE = "_wide"


@dataclass
class Scale:
    """wide = unit * (natural + offset), entry by entry."""

    unit: Array
    offset: Array

    def natural(self, wide: Any) -> Array:
        return np.asarray(wide) / self.unit - self.offset


@dataclass
class Widened:
    plan: Plan
    cost: Scale
    #: For each agent, by their natural names.
    variables: list[dict[str, Scale]]


def widen(natural: Plan, parts: list[Part]) -> Widened:
    """Gives a unit to each entry of a variable, each row of a constraint or a coupling, and the cost."""
    rng = np.random.default_rng([natural.seed, 3])
    # A row's tolerance grows with its largest offset, so a share of the plans have only small ones.
    furthest = rng.choice([0, FURTHEST / 2, FURTHEST])

    def unit(*shape: int) -> Array:
        return np.asarray(10 ** rng.uniform(*DECADES, shape))

    def scale(*shape: int) -> Scale:
        signs = rng.choice([-1, 0, 0, 1], shape)
        return Scale(unit(*shape), np.asarray(signs * 10 ** rng.uniform(0, furthest, shape)))

    def exact(agent: Agent, value: Array) -> str:
        return agent.datum(value, digits=17)

    plan, cost, variables = deepcopy(natural), scale(), []
    shared = {name: scale(block.size) for name, block in plan.variables.items()}
    couplings = {name: unit(block.size) for name, block in plan.couplings.items()}
    plan.variables = {name + WIDE: block for name, block in plan.variables.items()}
    if cost.offset:
        plan.agents[0].terms.append(exact(plan.agents[0], cost.offset))
    for index, (agent, part) in enumerate(zip(plan.agents, parts, strict=True)):
        scales = {name: shared.get(name) or scale(size) for name, size in natural.sizes(index).items()}
        variables.append(scales)
        agent.private = {name + WIDE: size for name, size in agent.private.items()}
        agent.lets = {
            name: f"{name}{WIDE} / {exact(agent, each.unit)} - {exact(agent, each.offset)}"
            for name, each in scales.items()
        } | agent.lets
        agent.data |= {name: unit() for name in agent.units}
        if agent.terms:
            agent.terms = [f"{exact(agent, cost.unit)} * ({' + '.join(agent.terms)})"]
        for k, constraint in enumerate(part.constraints):
            # A cone has no relation, and one unit for all its rows, which is among `agent.units`.
            if found := re.fullmatch("(.*) ([<>=]=) (.*)", agent.constraints[k]):
                left, relation, right = found.groups()
                rows = exact(agent, unit(*constraint.shape))
                agent.constraints[k] = f"multiply({rows}, {left}) {relation} multiply({rows}, {right})"
        for name, term in agent.contributes.items():
            agent.contributes[name] = f"multiply({exact(agent, couplings[name])}, {term})"
    return Widened(plan, cost, variables)
