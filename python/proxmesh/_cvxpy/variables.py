"""A CVXPY variable in a plan: its free entries, and the bounds that its attributes set."""

import math
from collections.abc import Iterable
from functools import cached_property
from typing import NamedTuple

import numpy as np
import scipy.sparse as sp
from cvxpy.lin_ops.lin_utils import ID_COUNTER

from .._arrays import Numbers, dense, doubles
from .._errors import InputError, listed, warn
from .._native import Expr
from .formulas import Shape, Sheet, Term, held, positions
from .tree import Node, constant

SUPPORTED = ("nonneg", "nonpos", "pos", "neg", "bounds", "symmetric", "diag", "sparsity")


class Limit(NamedTuple):
    """A bound of a variable. It takes CVXPY long to make a constraint, so that waits until one is asked for."""

    variable: Node
    numbers: np.ndarray
    is_upper: bool

    def constraint(self) -> Node:
        numbers = np.broadcast_to(self.numbers, self.variable.shape)
        return self.variable <= numbers if self.is_upper else self.variable >= numbers


class Slot:
    def __init__(self, variable: Node, name: str) -> None:
        self.variable, self.name = variable, name
        for attribute, value in variable.attributes.items():
            if attribute not in SUPPORTED and value is not None and value is not False:
                raise InputError(
                    f"the variable `{variable.name()}` is {attribute}, which is not supported: "
                    "variables are real and continuous, and there is no semidefinite cone"
                )
        #: For each entry, which free one it is, or -1 for a zero. None if all are free.
        self.places = _places(variable)
        self.shape: Shape = held(variable.shape) if self.places is None else (int(self.places.max()) + 1,)

    @property
    def size(self) -> int | list[int]:
        """As a plan writes it."""
        return list(self.shape) or 1

    def term(self, sheet: Sheet) -> Term:
        if self.places is None:
            return Term(Expr.name(self.name), self.variable.shape)
        (count,) = self.shape
        padded = sheet.stack(
            "hstack", [Term(Expr.name(self.name), self.shape), Term(Expr.number(0), ())], (count + 1,)
        )
        return sheet.take(padded, self.places % (count + 1))

    @cached_property
    def bounds(self) -> tuple[Numbers, Numbers]:
        """Each is a number, or an array that broadcasts to the shape of the CVXPY variable."""
        variable = self.variable
        if not (given := variable.attributes.get("bounds")):
            return 0.0 if variable.is_nonneg() else -math.inf, 0.0 if variable.is_nonpos() else math.inf
        low, high = (dense(constant(side) if hasattr(side, "args") else side).astype(float) for side in given)
        low = np.maximum(low, 0.0) if variable.is_nonneg() else low
        high = np.minimum(high, 0.0) if variable.is_nonpos() else high
        return low, high

    def limits(self, variable: Node) -> list[Limit]:
        """The bounds that are finite somewhere, for any copy of the variable."""
        low, high = self.bounds
        sides = [(high, high < math.inf, True), (low, low > -math.inf, False)]
        return [
            Limit(variable, doubles(side, f"a bound of `{variable.name()}`"), is_upper)
            for side, binds, is_upper in sides
            if (binds if isinstance(binds, bool) else binds.any())
        ]

    def encode(self, value: np.ndarray) -> np.ndarray:
        if self.places is None:
            return value.reshape(self.shape)
        free = np.zeros(self.shape)
        free[self.places[self.places >= 0]] = value[self.places >= 0]
        return free

    def decode(self, free: np.ndarray) -> np.ndarray:
        if self.places is None:
            return free.reshape(self.variable.shape)
        return np.append(free, 0.0)[self.places]

    def value(self, free: np.ndarray) -> Numbers:
        """`.value`, in the form in which CVXPY's own solvers leave it."""
        value = np.array(np.minimum(np.maximum(self.decode(free), self.bounds[0]), self.bounds[1]))
        return sp.dia_array(value) if self.variable.attributes["diag"] else value


def by_id(variables: Iterable[Node]) -> dict[int, list[Node]]:
    """CVXPY knows a variable by its `id`. Unpickling gives copies of one, or two that only happen to have the same."""
    copies: dict[int, list[Node]] = {}
    for variable in {id(variable): variable for variable in variables}.values():
        copies.setdefault(variable.id, []).append(variable)
    advice = "make all variables in one process, and pickle all problems together"
    for first, *others in copies.values():
        for other in others:
            if (other.name(), other.shape) != (first.name(), first.shape):
                raise InputError(
                    f"the variables `{first.name()}` and `{other.name()}` differ, but have one `id`: {advice}"
                )
    if copied := [first.name() for first, *others in copies.values() if others]:
        warn(
            f"several objects have the `id` of {listed(copied)}, and so are one variable. If they are not, {advice}"
        )
    # Nor may the variables that rewrites make get one of these ids.
    ID_COUNTER.count = max(ID_COUNTER.count, max(copies, default=0) + 1)
    return copies


def _places(variable: Node) -> np.ndarray | None:
    entries = positions(variable.shape)
    if variable.attributes["symmetric"]:
        first = np.minimum(entries, np.swapaxes(entries, -1, -2))
        return np.unique(first, return_inverse=True)[1].reshape(variable.shape)
    if variable.attributes["diag"]:
        free = np.diagonal(entries, axis1=-2, axis2=-1).ravel()
    elif variable.attributes["sparsity"]:
        free = entries[tuple(variable.sparse_idx)]
    else:
        return None
    places = np.full(variable.size, -1)
    places[free] = np.arange(free.size)
    return places.reshape(variable.shape)
