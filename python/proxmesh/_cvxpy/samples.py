"""What a plan's samples and scenarios make of CVXPY's parameters."""

import os
from collections.abc import Iterable, Mapping
from typing import Any

import cvxpy as cp

from .._arrays import native
from .._errors import InputError
from .._options import Options
from .agent import Agent
from .formulas import held
from .parameters import Parameters, value_of
from .tree import Node


class Roles:
    """The keywords `streams`, `states` and `scenarios`."""

    def __init__(self, options: Options) -> None:
        self.streams = _by_id("streams", options.get("streams") or {})
        self.states = _by_id("states", options.get("states") or {})
        scenarios: Iterable[Node] = options.get("scenarios") or []
        self.scenarios = _by_id("scenarios", dict.fromkeys(scenarios))
        self.all = self.streams | self.states | self.scenarios
        if len(self.all) < len(self.streams) + len(self.states) + len(self.scenarios):
            raise InputError("a parameter can be in only one of `streams`, `states` and `scenarios`")

    def tables(self, agent: Agent) -> dict[str, Any]:
        """The agent's `data` and `state` for its parameters, and its `scenarios`."""
        data, states, scenarios, done = dict[str, Any](), dict[str, Any](), [], 0
        # A state's next value may bring more parameters.
        while waiting := list(agent.sheet.parameters.items())[done:]:
            done += len(waiting)
            for name, parameter in waiting:
                shape = held(parameter.shape)
                if id(parameter) in self.streams:
                    data[name] = _stream(name, *self.streams[id(parameter)]) | {"size": list(shape) or 1}
                    continue
                value = value_of(parameter).reshape(shape)
                if id(parameter) in self.states:
                    following = cp.Expression.cast_to_const(self.states[id(parameter)][1])
                    states[name] = {"initial": value.tolist(), "next": agent.next_value(name, following)}
                else:
                    data[name] = native(value, f"the parameter `{parameter.name()}`")
                    scenarios += [name] if id(parameter) in self.scenarios else []
        return {"data": data} | {
            key: given for key, given in [("state", states), ("scenarios", scenarios)] if given
        }

    def require_met(self, agents: Iterable[Agent], parameters: Parameters) -> None:
        used = {id(parameter) for agent in agents for parameter in agent.sheet.parameters.values()}
        for key, (parameter, _) in self.all.items():
            if key in parameters.frozen:
                raise InputError(
                    f"the parameter `{parameter.name()}` is needed as numbers, as in an exponent, a variable's `bounds` "
                    "or the matrix of a `quad_form`, so it cannot be a stream, a state or scenarios"
                )
            if key not in used:
                raise InputError(f"the parameter `{parameter.name()}` is in no agent's problem")


def _by_id(keyword: str, given: Mapping[Node, Any]) -> dict[int, tuple[Node, Any]]:
    for parameter in given:
        if not isinstance(parameter, cp.Parameter):
            raise InputError(f"`{keyword}` takes `cvxpy.Parameter`s, and not a `{type(parameter).__name__}`")
    return {id(parameter): (parameter, value) for parameter, value in given.items()}


def _stream(name: str, parameter: Node, source: Any) -> dict[str, Any]:
    if name != parameter.name():
        raise InputError(
            f"a stream's lines are keyed by its name, and a plan cannot have `{parameter.name()}`: rename it"
        )
    table = dict(source) if isinstance(source, Mapping) else {"stream": source}
    path = table.get("stream")
    return table | (
        {"stream": os.path.abspath(path)} if isinstance(path, str | os.PathLike) and path != "-" else {}
    )
