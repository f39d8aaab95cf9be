"""One agent's CVXPY problem, for a party that knows no other."""

from collections.abc import Iterable, Mapping
from dataclasses import replace
from typing import Any

import cvxpy as cp

from .._engine import Message, Out
from .._errors import InputError
from .._options import Keys, Options
from .._results import Result
from .formulas import Names, Shape
from .model import Model
from .tree import Node


class OwnModel(Model):
    def __init__(
        self,
        problem: Any,
        name: str,
        shared: Iterable[Node],
        contributes: Mapping[str, Any],
        options: Options,
        keeps_parameters: bool = False,
    ) -> None:
        self.shared = [shared] if isinstance(shared, cp.Variable) else list(shared)
        if strangers := [x for x in self.shared if not isinstance(x, cp.Variable)]:
            raise InputError(f"`shared` takes `cvxpy.Variable`s, and not a `{type(strangers[0]).__name__}`")
        self.terms = {str(key): cp.Expression.cast_to_const(term) for key, term in contributes.items()}
        super().__init__({name: problem}, options, keeps_parameters)
        if private := self.public - {x.id for x in self.shared}:
            raise InputError(
                f"a cost or a solver takes only shared variables: add `{self.copies[min(private)][0].name()}` to `shared`"
            )
        self.public = {x.id for x in self.shared}

    def afresh(self) -> "OwnModel":
        (name, problem), *_ = self.given.items()
        return OwnModel(problem, name, self.shared, self.terms, self.options, self.keeps_parameters)

    def _besides(self, agent: int) -> list[Node]:
        return [*super()._besides(agent), *self.shared, *self.terms.values()]

    def translate(self, keys: Keys, out: Out | None = None) -> Keys:
        """The keys of its problem's own file."""
        names = Names()
        for variable in self.shared:
            if variable.id not in self.slots and self._slot(variable, names).name != variable.name():
                raise InputError(
                    f"a shared variable is matched by its name, and a plan cannot have `{variable.name()}` twice or at all"
                )
        names.taken.update(self.terms)
        with self.parameters.in_use():
            terms = {key: (f"its contribution to `{key}`", term, term) for key, term in self.terms.items()}
            self.agents = [self._agent(0, names, terms)]
            self._start()
            table = self._table(self.agents[0])
        self.roles.require_met(self.agents, self.parameters)
        return {(key,): value for key, value in table.items()}

    def cost_key(self, agent: int) -> tuple[str, ...]:
        return ("cost",)

    def shapes(self) -> list[tuple[str, Shape]]:
        """Of the shared variables, as a plan has them."""
        return [(slot.name, slot.shape) for key, slot in self.slots.items() if key in self.public]

    def explain(self, message: Message) -> str:
        place = message["place"] and message["place"] | {
            "keys": ["agents", self.names[0], *message["place"]["keys"]]
        }
        return super().explain(message | {"place": place})

    def adopt(self, result: Result) -> Result:
        return replace(super().adopt(result), prices=result.prices)
