"""The agents' CVXPY problems and couplings as one plan, and its result in their terms."""

from collections import Counter
from collections.abc import Iterable, Mapping
from dataclasses import replace
from itertools import chain
from typing import Any

import cvxpy as cp
import numpy as np

from .._arrays import dense, doubles
from .._engine import Message, Out, bare
from .._errors import InputError, listed, warn
from .._options import Keys, nested
from .._relays import Relays
from .._results import Result, Values
from .agent import Agent
from .couplings import Coupling
from .duals import save_duals
from .formulas import Names
from .nests import ASSOCIATIVE, LEAST_SAVING
from .tree import Census, Node, describe
from .variables import Slot, by_id

#: What the model itself settles.
MODEL_TABLES = ("variables", "couplings", "aggregates", "problem", "agents")
BORDER_METHODS = ("interior-point", "admm", "dual-admm")


class Model:
    def __init__(self, problems: Any, couplings: Any) -> None:
        self.problems = _named(problems, cp.Problem, "problem")
        if not self.problems:
            raise InputError("there is no problem: give a `cvxpy.Problem` for each agent")
        self.names = list(self.problems)
        self.constraints = _named([] if couplings is None else couplings, cp.Constraint, "coupling")
        self.censuses = [Census([p.objective, *p.constraints], ASSOCIATIVE) for p in self.problems.values()]
        found = [census.variables for census in self.censuses]
        self.variables = [list({variable.id: variable for variable in own}.values()) for own in found]
        self.copies = by_id(variable for own in found for variable in own)
        holders: dict[int, set[int]] = {}
        for agent, variables in enumerate(self.variables):
            for variable in variables:
                holders.setdefault(variable.id, set()).add(agent)
        self.holders = {key: frozenset(agents) for key, agents in holders.items()}
        self.slots: dict[int, Slot] = {}
        self.coupling_names: dict[str, str] = {}
        self.agents: list[Agent] = []

    def clear(self) -> None:
        """Forgets the last answer, so that it is not taken for this run's."""
        for variable in chain(*self.copies.values()):
            variable.save_value(None)
        for constraint in chain(self.constraints.values(), *(p.constraints for p in self.problems.values())):
            for dual in constraint.dual_variables:
                dual.save_value(None)

    def translate(self, keys: Keys, start: Mapping[Any, Any], out: Out | None = None) -> Keys:
        """The keys of the whole plan, with these among them."""
        tables = self._tables(keys)
        varied = [tables["network"] | {"graph": graph} for graph in _varied(tables, "network.graph")]
        relays = Relays([tables["network"], *varied], _seeds(tables), len(self.names), out)
        if relays.is_first_edition:
            self.unchain()
        names = Names()
        tables["variables"] = self._share(names, relays, tables)
        couplings = {label: self._coupling(label) for label in self.constraints}
        self.coupling_names = {
            label: names.claim(f"coupling{label}" if label.isdigit() else label) for label in couplings
        }
        tables["couplings"] = {
            self.coupling_names[label]: {"size": list(coupling.shape) or 1, "relation": coupling.relation}
            | self._among(relays.holders(self.coupling_names[label], frozenset(coupling.shares)))
            for label, coupling in couplings.items()
        }
        if is_apart := not tables["variables"] and not couplings:
            tables["variables"] = {names.claim("unused"): 1}  # A plan needs something to agree on.
        self.agents = [self._agent(index, Names(names), couplings) for index in range(len(self.names))]
        if is_apart and len(self.names) > 1:
            warn("no variable occurs in two problems, so each agent solves its own: share a `cvxpy.Variable`")
        self._start(start)
        tables["agents"] = {agent.name: agent.table() for agent in self.agents}
        return {(name,): table for name, table in tables.items()}

    def unchain(self) -> bool:
        """Leaves nested reductions as release 0.1.0 wrote them, for what that has stored. Says whether any may be."""
        had = any(len(census.atoms) > LEAST_SAVING for census in self.censuses)
        for census in self.censuses:
            census.atoms.clear()
        return had

    def explain(self, message: Message) -> str:
        """With what the user wrote in place of the formula that they never saw."""
        match message["place"] and message["place"]["keys"]:
            case ["agents", name, *keys]:
                agent = self.agents[self.names.index(name)]
                if keys[:1] == ["start"] and agent.guessed.intersection(keys[1:]):
                    return ""
                if source := agent.sources.get(tuple(keys)):
                    return bare(
                        message | {"cause": f"{message['cause']}\n  in {source[0]}: {describe(source[1])}"}
                    )
        return bare(message)

    def adopt(self, result: Result) -> Result:
        """Puts the result in the model's shapes, names and sense, and if it is an answer, into the model."""
        shared = [slot for key, slot in self.slots.items() if len(self.holders[key]) > 1]
        # Where a coupling has several rows for one entry, their prices add up.
        prices = {
            label: np.array(result.prices[name].reshape(-1, *self.constraints[label].shape).sum(axis=0))
            for label, name in self.coupling_names.items()
            if name in result.prices
        }
        if result.ok:
            self._store(result, prices)
        agents = {
            name: _decoded([self.slots[v.id] for v in variables if v.size], result.agents[name])
            for name, variables in zip(self.names, self.variables)
            if name in result.agents
        }
        senses = {type(p.objective) for p in self.problems.values() if Census([p.objective]).variables}
        sign = -1 if (senses or {type(p.objective) for p in self.problems.values()}) == {cp.Maximize} else 1
        return replace(
            result,
            objective=sign * result.objective,
            bound=None if result.bound is None else sign * result.bound,
            conflicting={name: self._conflicting(name, texts) for name, texts in result.conflicting.items()},
            solution=_decoded(shared, result.solution),
            agents=agents,
            prices=prices,
            trace=result.trace | {"objective": sign * result.trace["objective"]},
        )

    def _store(self, result: Result, prices: Values) -> None:
        for variable in chain(*self.copies.values()):
            if variable.size == 0:
                variable.save_value(np.zeros(variable.shape))
        answer = {}
        for key, slot in self.slots.items():
            owner, *others = self.holders[key]
            values = result.solution if others else result.agents[self.names[owner]]
            answer[key] = slot.decode(values[slot.name])
            for variable in self.copies[key]:
                variable.save_value(slot.value(values[slot.name]))
        found = [(self.constraints[label], price) for label, price in prices.items()]
        for agent, part in zip(self.agents, result.details["agents"]):
            if (given := part.get("duals")) is not None:
                found += [(constraint, np.array(given[at], dtype=float)) for constraint, at in agent.places]
        # The pooled problem has a constraint once, however many hold it.
        totals: dict[int, Any] = {}
        for constraint, multiplier in found:
            totals[id(constraint)] = totals.get(id(constraint), 0.0) + multiplier.ravel()
        for constraint in {id(constraint): constraint for constraint, _ in found}.values():
            save_duals(constraint, totals[id(constraint)], answer)

    def _conflicting(self, name: str, texts: list[str]) -> list[Node]:
        agent, wanted = self.agents[self.names.index(name)], set(texts)
        found = [agent.origin(at) for at, formula in enumerate(agent.constraints) if str(formula) in wanted]
        for label, key in self.coupling_names.items():
            found += [self.constraints[label]] if f"contributes.{key}" in wanted else []
        return list({id(origin): origin for origin in found}.values())

    def _tables(self, keys: Keys) -> dict[str, Any]:
        tables = nested({("format",): 1, ("network",): {}, ("variables",): {}, ("couplings",): {}} | keys)
        for name, table in tables.items():
            if name != "format" and not isinstance(table, Mapping):
                raise InputError(f"`{name}` must be a table of a plan, such as `run`, but is {table!r}")
            if table and name in MODEL_TABLES or name == "network" and "agents" in table:
                key = "network.agents" if name == "network" else name
                raise InputError(f"`settings` cannot give `{key}`, which follows from the problems")
        network = tables["network"] = {"agents": self.names, **tables["network"]}
        schedule = network.get("schedule")
        if not (
            isinstance(network.get("weights"), Mapping)
            or isinstance(schedule, Mapping)
            and "phases" in schedule
        ):
            network.setdefault("graph", "ring")
        return tables

    def _slot(self, variable: Node, names: Names) -> Slot:
        try:
            self.slots[variable.id] = Slot(variable, names.claim(variable.name()))
        except InputError as error:
            raise InputError(f"agent `{self.names[min(self.holders[variable.id])]}`: {error}") from None
        return self.slots[variable.id]

    def _share(self, names: Names, relays: Relays, tables: Mapping[str, Any]) -> dict[str, Any]:
        """The table `[variables]`."""
        borders_refused_by = _borders_refused_by(tables)
        table, relayed = {}, dict[frozenset[int], list[str]]()
        for variable in chain(*self.variables):
            holders = self.holders[variable.id]
            if len(holders) > 1 and variable.size and variable.id not in self.slots:
                slot = self._slot(variable, names)
                agents = (
                    frozenset(range(len(self.names)))
                    if borders_refused_by
                    else relays.holders(slot.name, holders)
                )
                table[slot.name] = (
                    {"size": slot.size} | among if (among := self._among(agents)) else slot.size
                )
                if agents != holders:
                    relayed.setdefault(agents - holders, []).append(variable.name())
        if relayed:
            cause = borders_refused_by or "the agents that share a variable are not connected in the graph"
            cases = [
                f"{listed(variables)} by the agents {listed(self.names[agent] for agent in sorted(agents))}"
                for agents, variables in relayed.items()
            ]
            cases[4:] = ["and more"] * (len(cases) > 4)
            if not borders_refused_by and "interior-point" in (_method_names(tables) or ["interior-point"]):
                cases.append("under `interior-point`, also by any agent between these on its spanning tree")
            warn(f"{cause}, so others relay it and see it: {'; '.join(cases)}")
        return table

    def _among(self, agents: frozenset[int]) -> dict[str, list[str]]:
        return (
            {}
            if len(agents) == len(self.names)
            else {"agents": [self.names[agent] for agent in sorted(agents)]}
        )

    def _coupling(self, label: str) -> Coupling:
        try:
            return Coupling(self.constraints[label], self.holders)
        except InputError as error:
            raise InputError(f"coupling `{label}`: {error}") from None

    def _agent(self, index: int, names: Names, couplings: Mapping[str, Coupling]) -> Agent:
        name, variables = self.names[index], [variable for variable in self.variables[index] if variable.size]
        private = [
            self._slot(variable, names) for variable in variables if len(self.holders[variable.id]) == 1
        ]
        problem = self.problems[name]
        shares = {
            label: coupling.shares[index] for label, coupling in couplings.items() if index in coupling.shares
        }
        self.censuses[index].add(shares.values())
        slots = {variable.id: self.slots[variable.id] for variable in variables}
        agent = Agent(name, slots, private, names, self.censuses[index])
        agent.minimize(problem.objective)
        for number, constraint in enumerate(problem.constraints):
            agent.require(f"constraint {number}", constraint)
        for label, share in shares.items():
            agent.contribute(
                self.coupling_names[label], f"coupling `{label}`", self.constraints[label], share
            )
        return agent

    def _start(self, start: Mapping[Any, Any]) -> None:
        for variable, value in start.items():
            if not isinstance(variable, cp.Variable) or variable.id not in self.slots:
                raise InputError(f"`start` has the key `{variable}`, which is not a variable of any problem")
            slot, what = self.slots[variable.id], f"the start of `{variable.name()}`"
            numbers = dense(doubles(value, what))
            if numbers.shape not in ((), variable.shape):
                raise InputError(f"{what} has the shape {numbers.shape}, and not {variable.shape}")
            for agent in (self.agents[index] for index in self.holders[variable.id]):
                agent.starts[slot.name] = slot.encode(np.broadcast_to(numbers, variable.shape))
                agent.guessed.discard(slot.name)


def _seeds(tables: Mapping[str, Any]) -> list[Any]:
    """Of a run, or of each trial of a comparison."""
    seed, trials = tables.get("run", {}).get("seed", 0), tables.get("compare", {}).get("trials", 1)
    return [seed + trial for trial in range(trials)] if type(seed) is type(trials) is int else [seed]


def _named(given: Any, wanted: type, noun: str) -> dict[str, Any]:
    if not isinstance(given, Iterable) or isinstance(given, set | frozenset):  # A set has no order.
        raise InputError(f"the {noun}s must be a list or a dict, but are a `{type(given).__name__}`")
    pairs = given.items() if hasattr(given, "items") else enumerate(given)  # A pandas Series has names too.
    items = [(str(key), item) for key, item in pairs]
    for name, item in items:
        if not isinstance(item, wanted):
            raise InputError(
                f"{noun} `{name}` must be a `cvxpy.{wanted.__name__}`, but is a `{type(item).__name__}`"
            )
    if twice := [name for name, count in Counter(name for name, _ in items).items() if count > 1]:
        raise InputError(f"two {noun}s have the name `{twice[0]}`")
    return dict(items)


def _borders_refused_by(tables: Mapping[str, Any]) -> str | None:
    """Why every shared variable must be everyone's, if it must."""
    if tables["network"].get("directed"):
        return "one-way links need every agent to hold each shared variable"
    for name in _method_names(tables):
        if name not in BORDER_METHODS:
            return f"`{name}` needs every agent to hold each shared variable"
    return None


def _method_names(tables: Mapping[str, Any]) -> list[Any]:
    methods = [tables.get("method"), *_varied(tables, "method")]
    return [method["name"] for method in methods if isinstance(method, Mapping) and method.get("name")]


def _varied(tables: Mapping[str, Any], key: str) -> list[Any]:
    """The values that a comparison lists for a key."""
    vary = tables.get("compare", {}).get("vary")
    return values if isinstance(vary, Mapping) and isinstance(values := vary.get(key), list) else []


def _decoded(slots: list[Slot], values: Values) -> Values:
    """By the variables' own names, unless those repeat."""
    counts = Counter(slot.variable.name() for slot in slots)
    names = Names(counts)
    return {
        names.numbered(f"{name}_") if counts[name := slot.variable.name()] > 1 else name: slot.decode(
            values[slot.name]
        )
        for slot in slots
        if slot.name in values
    }
