"""The agents' CVXPY problems and couplings as one plan, and its result in their terms."""

from collections import Counter
from collections.abc import Iterable, Mapping
from dataclasses import replace
from functools import cached_property
from itertools import chain
from typing import Any

import cvxpy as cp
import numpy as np

from .._arrays import dense, doubles
from .._code import Call, Cost, Solver, variables_of
from .._engine import Message, Out, bare
from .._errors import InputError, listed, warn
from .._options import Keys, Options, nested
from .._relays import Relays
from .._results import Result, Values
from .agent import Agent
from .couplings import Coupling
from .duals import save_duals
from .formulas import Names
from .nests import ASSOCIATIVE
from .parameters import Parameters
from .samples import Roles
from .sharing import sharing_graph
from .tree import Census, Node, describe
from .variables import Slot, by_id

#: What the model itself settles.
MODEL_TABLES = ("variables", "couplings", "aggregates", "problem", "agents")
BORDER_METHODS = ("interior-point", "admm", "dual-admm")

#: By its name in the plan: how to speak of a sum, what the user wrote for it, and an agent's term of it.
Terms = dict[str, tuple[str, Node, Node]]


class Model:
    def __init__(self, problems: Any, options: Options, keeps_parameters: bool = False) -> None:
        given = _named(problems, (cp.Problem, Cost, Solver), "problem")
        if not given:
            raise InputError("there is no problem: give a `cvxpy.Problem` for each agent")
        self.given, self.names, self.options = given, list(given), options
        self.problems = {name: _formulas(name, problem) for name, problem in given.items()}
        self.codes = {at: code for at, code in enumerate(given.values()) if isinstance(code, Cost | Solver)}
        couplings = options.get("couplings")
        self.constraints = _named([] if couplings is None else couplings, (cp.Constraint,), "coupling")
        self.aggregates = _aggregates(options.get("aggregates") or {}, self.names)
        self.roles = roles = Roles(options)
        self.keeps_parameters = keeps_parameters
        self.parameters = Parameters(lambda parameter: keeps_parameters or id(parameter) in roles.all)
        #: The ids of the variables that the plan shares even if only one agent has them.
        self.public = {x.id for code in self.codes.values() for x in variables_of(code)}
        self.public.update(mean.id for mean, _ in self.aggregates)
        self.censuses = [
            Census([p.objective, *p.constraints, *self._besides(at)], ASSOCIATIVE)
            for at, p in enumerate(self.problems.values())
        ]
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
        self.calls: dict[int, Call] = {}
        #: The graph is the ring of release 0.1.0, where none is given.
        self.keeps_ring = False
        #: The method was picked so that no variable leaves its holders.
        self.is_discreet = False

    def afresh(self) -> "Model":
        """A model is translated only once, so this gives another of the same problems."""
        return Model(self.given, self.options, self.keeps_parameters)

    def _besides(self, agent: int) -> list[Node]:
        """What an agent has apart from its problem."""
        own = variables_of(self.codes[agent]) if agent in self.codes else []
        return own + [node for mean, terms in self.aggregates for node in (mean, terms.get(agent, mean))]

    def is_shared(self, key: int) -> bool:
        return len(self.holders[key]) > 1 or key in self.public

    def clear(self) -> None:
        """Forgets the last answer, so that it is not taken for this run's."""
        for variable in chain(*self.copies.values()):
            variable.save_value(None)
        for constraint in chain(self.constraints.values(), *(p.constraints for p in self.problems.values())):
            for dual in constraint.dual_variables:
                dual.save_value(None)

    def translate(self, keys: Keys, out: Out | None = None) -> Keys:
        """The keys of the whole plan, with these among them."""
        with self.parameters.in_use():
            tables = self._translate(self._tables(keys), out)
        self.roles.require_met(self.agents, self.parameters)
        return {(name,): table for name, table in tables.items()}

    def _translate(self, tables: dict[str, Any], out: Out | None) -> dict[str, Any]:
        varied = [tables["network"] | {"graph": graph} for graph in _varied(tables, "network.graph")]
        relays = Relays([tables["network"], *varied], _seeds(tables), len(self.names), out)
        if relays.is_first_edition:
            self.as_released()
        couplings = {label: self._coupling(label) for label in self.constraints}
        self._lay_graph(tables, couplings.values())
        names = Names()
        tables["variables"] = self._share(names, relays, tables)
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
        terms: list[Terms] = [{} for _ in self.names]
        for label, coupling in couplings.items():
            for agent, share in coupling.shares.items():
                self.censuses[agent].add([share])
                terms[agent][self.coupling_names[label]] = (
                    f"coupling `{label}`",
                    self.constraints[label],
                    share,
                )
        for mean, own in self.aggregates:
            name = self.slots[mean.id].name
            tables.setdefault("aggregates", {})[name] = tables["variables"].pop(name)
            for agent, term in own.items():
                terms[agent][name] = f"the aggregate `{mean.name()}`", term, term
        if self.aggregates and not tables["variables"]:
            del tables["variables"]
        self.agents = [self._agent(index, Names(names), own) for index, own in enumerate(terms)]
        if is_apart and len(self.names) > 1:
            warn("no variable occurs in two problems, so each agent solves its own: share a `cvxpy.Variable`")
        self._start()
        return tables | {"agents": {agent.name: self._table(agent) for agent in self.agents}}

    def _table(self, agent: Agent) -> dict[str, Any]:
        of_parameters, table = self.roles.tables(agent), agent.table()
        return table | of_parameters | {"data": table["data"] | of_parameters["data"]}

    def as_released(self) -> None:
        """Translates as release 0.1.0 did, for what that has stored: on a ring, and with nested reductions apart."""
        self.keeps_ring = True
        for census in self.censuses:
            census.atoms.clear()

    def _lay_graph(self, tables: dict[str, Any], couplings: Iterable[Coupling]) -> None:
        """Where the keys give none."""
        network, schedule = tables["network"], tables["network"].get("schedule")
        is_given = (
            isinstance(network.get("weights"), Mapping)
            or isinstance(schedule, Mapping)
            and "phases" in schedule
        )
        if is_given or "graph" in network:
            return
        groups = {*self.holders.values(), *(frozenset(coupling.shares) for coupling in couplings)}
        groups = {group for group in groups if 1 < len(group) < len(self.names)}
        if not groups or self.keeps_ring or _borders_refused_by(tables):
            network["graph"] = "ring"
            return
        methods = _method_names(tables)
        edges, fits_tree = sharing_graph(groups, len(self.names), methods in ([], ["interior-point"]))
        network["graph"] = {"edges": edges}
        if "interior-point" in methods and not fits_tree:
            warn("the agents share variables in a cycle, so under `interior-point` some see those of others")
        elif "compare" not in tables and (methods or not fits_tree):
            self.is_discreet = not methods
            tables["method"] = {
                "name": "dual-admm" if self.constraints else "admm",
                **tables.get("method", {}),
            }
            tables["run"] = {"handover": False, **tables.get("run", {})}

    def cost_key(self, agent: int) -> tuple[str, ...]:
        return "agents", self.names[agent], "cost"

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
        shared = [slot for key, slot in self.slots.items() if self.is_shared(key)]
        # Where a coupling has several rows for one entry, their prices add up.
        prices = {
            label: np.array(result.prices[name].reshape(-1, *self.constraints[label].shape).sum(axis=0))
            for label, name in self.coupling_names.items()
            if name in result.prices
        }
        if result.status != "converged" or not all("duals" in part for part in result.details["agents"]):
            self.clear()
        if result.has_values:
            self._store(result, prices)
        agents = {
            name: _decoded([self.slots[v.id] for v in variables if v.size], result.agents[name])
            for name, variables in zip(self.names, self.variables)
            if name in result.agents
        }
        sign, advice = (
            self._sign,
            '; `method="interior-point"` is surer, but shows shared variables to more agents',
        )
        return replace(
            result,
            message=result.message + advice * (self.is_discreet and not result.has_values),
            objective=sign * result.objective,
            bound=None if result.bound is None else sign * result.bound,
            conflicting={name: self._conflicting(name, texts) for name, texts in result.conflicting.items()},
            solution=self._labelled(_decoded(shared, result.solution)),
            agents=agents,
            prices=prices,
            trace={
                key: sign * column if key == "objective" else column for key, column in result.trace.items()
            },
        )

    @cached_property
    def _sign(self) -> int:
        senses = {type(p.objective) for p in self.problems.values() if Census([p.objective]).variables}
        senses = senses or {type(p.objective) for p in self.problems.values()}
        return -1 if senses == {cp.Maximize} and not self.codes else 1

    @cached_property
    def labels(self) -> dict[int, list[Any]]:
        """By the id of each variable that has them."""
        labels = {}
        for variable, given in (self.options.get("labels") or {}).items():
            if not isinstance(variable, cp.Variable) or variable.id not in self.holders:
                raise InputError(f"`labels` has the key `{variable}`, which is not a variable of any problem")
            if isinstance(given, set | frozenset | str):
                raise InputError(
                    f"the labels of `{variable.name()}` must be a list or an index, which has an order"
                )
            labels[variable.id] = names = list(given)
            if variable.shape != (len(names),):
                raise InputError(
                    f"there are {len(names)} labels for `{variable.name()}`, whose shape is {variable.shape}"
                )
        return labels

    def _labelled(self, values: Values) -> Values:
        for key, labels in self.labels.items():
            if (name := self.slots[key].variable.name()) in values:
                import pandas as pd

                values[name] = pd.Series(values[name], index=labels, name=name)
        return values

    def _store(self, result: Result, prices: Values) -> None:
        for variable in chain(*self.copies.values()):
            if variable.size == 0:
                variable.save_value(np.zeros(variable.shape))
        answer = {}
        for key, slot in self.slots.items():
            values = (
                result.solution if self.is_shared(key) else result.agents[self.names[min(self.holders[key])]]
            )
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
        tables["network"] = {"agents": self.names, **tables["network"]}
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
            if self.is_shared(variable.id) and variable.size and variable.id not in self.slots:
                slot = self._slot(variable, names)
                agents = (
                    frozenset(range(len(self.names)))
                    if borders_refused_by
                    else relays.holders(slot.name, holders)
                )
                more = self._among(agents)
                if variable.id in self.labels:
                    more["labels"] = [str(label) for label in self.labels[variable.id]]
                table[slot.name] = {"size": slot.size} | more if more else slot.size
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

    def _agent(self, index: int, names: Names, terms: Terms) -> Agent:
        name, variables = self.names[index], [variable for variable in self.variables[index] if variable.size]
        private = [self._slot(variable, names) for variable in variables if not self.is_shared(variable.id)]
        slots = {variable.id: self.slots[variable.id] for variable in variables}
        agent, problem = Agent(name, slots, private, names, self.censuses[index]), self.problems[name]
        agent.follows_dcp = not self.aggregates
        agent.minimize(problem.objective)
        for number, constraint in enumerate(problem.constraints):
            agent.require(f"constraint {number}", constraint)
        for key, term in terms.items():
            agent.contribute(key, *term)
        if code := self.codes.get(index):
            own = [self.slots[variable.id] for variable in variables_of(code)]
            for slot in own:
                if slot.places is not None or isinstance(code, Solver) and slot.limits(slot.variable):
                    raise InputError(
                        f"agent `{name}`: its `{type(code).__name__}` cannot keep to the attributes of "
                        f"`{slot.variable.name()}`: use a plain variable, and constraints"
                    )
                agent.declare(slot.variable)
            self.calls[index] = Call(code, [slot.name for slot in own])
        return agent

    def _start(self) -> None:
        start: Any = self.options.get("start") or {}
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


def _formulas(name: str, given: Any) -> Any:
    """The CVXPY problem in what stands for one."""
    if isinstance(given, cp.Problem):
        return given
    own, problem = variables_of(given), getattr(given, "problem", None)
    if (
        not own
        or not all(isinstance(x, cp.Variable) and x.size for x in own)
        or len({x.id for x in own}) < len(own)
    ):
        raise InputError(
            f"agent `{name}`: a `{type(given).__name__}` takes a `cvxpy.Variable`, or a list of different ones"
        )
    if not isinstance(problem, cp.Problem | None):
        raise InputError(
            f"agent `{name}`: `problem` must be a `cvxpy.Problem`, but is a `{type(problem).__name__}`"
        )
    return cp.Problem(cp.Minimize(0)) if problem is None else problem


def _aggregates(given: Mapping[Any, Any], agents: list[str]) -> list[tuple[Node, dict[int, Node]]]:
    """Each mean, with the agents' terms by their index."""
    found = []
    for mean, terms in given.items():
        if not isinstance(mean, cp.Variable):
            raise InputError(f"`aggregates` has the key `{mean}`, which is not a `cvxpy.Variable`")
        by_name = _named(terms, (cp.Expression,), "contribution")
        names = list(by_name) if hasattr(terms, "items") else agents
        if len(names) != len(by_name) or not set(names) <= set(agents):
            raise InputError(
                f"`{mean.name()}` takes a list with a term for each agent, or a dict by their names"
            )
        found.append((mean, {agents.index(name): term for name, term in zip(names, by_name.values())}))
    return found


def _named(given: Any, wanted: tuple[type, ...], noun: str) -> dict[str, Any]:
    if not isinstance(given, Iterable) or isinstance(given, set | frozenset):  # A set has no order.
        raise InputError(f"the {noun}s must be a list or a dict, but are a `{type(given).__name__}`")
    pairs = given.items() if hasattr(given, "items") else enumerate(given)  # A pandas Series has names too.
    items = [(str(key), item) for key, item in pairs]
    for name, item in items:
        if not isinstance(item, wanted):
            raise InputError(
                f"{noun} `{name}` must be a `cvxpy.{wanted[0].__name__}`, but is a `{type(item).__name__}`"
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
