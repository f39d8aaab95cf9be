"""Formulas of a plan, with the data and `let` names that they use."""

import hashlib
import math
from collections.abc import Container, Sequence
from dataclasses import dataclass
from typing import Any, TypeAlias

import numpy as np
import scipy.sparse as sp

from .._arrays import Numbers, dense
from .._native import Expr

Shape: TypeAlias = tuple[int, ...]
Subscript: TypeAlias = Expr | int | slice

#: A formula that is deeper or longer gets a name, which keeps all far within the limits of a plan.
MOST_DEPTH, MOST_LENGTH = 12, 2000
RESERVED = frozenset(["i", "N", "t", "k", "pi", "inf", "None"])
ALL = slice(None)


@dataclass(slots=True)
class Term:
    """A formula. Plans have at most two dimensions, so one with more stands as its entries in C order."""

    expr: Expr
    shape: Shape
    depth: int = 0
    #: The formula is a scalar, which stands for every entry.
    is_uniform: bool = False

    def shaped(self, shape: Shape, is_uniform: bool = False) -> "Term":
        return Term(self.expr, shape, self.depth, is_uniform)


Operand: TypeAlias = "Term | Numbers"


class Names:
    """Hands out names that a plan accepts, each once, and none that is in `outer`."""

    def __init__(self, outer: Container[str] = RESERVED) -> None:
        self.outer, self.taken, self.counts = outer, set[str](), dict[str, int]()

    def __contains__(self, name: object) -> bool:
        return name in self.taken or name in self.outer

    def claim(self, wish: str) -> str:
        name = "".join(
            [letter if letter.isalpha() or letter in "0123456789" else "_" for letter in wish[:60]]
        )
        name = name if name[:1].isalpha() else f"v{name}"
        if name in self:
            return self.numbered(f"{name}_")
        self.taken.add(name)
        return name

    def numbered(self, stem: str) -> str:
        while True:
            self.counts[stem] = self.counts.get(stem, 0) + 1
            if (name := f"{stem}{self.counts[stem]}") not in self:
                self.taken.add(name)
                return name


def held(shape: Shape) -> Shape:
    return shape if len(shape) <= 2 else (math.prod(shape),)


class Sheet:
    """One agent's formulas."""

    def __init__(self, names: Names) -> None:
        self.names = names
        self.data: dict[str, Numbers] = {}
        #: The CVXPY parameters that stay so, by their names here.
        self.parameters: dict[str, Any] = {}
        self.lets: dict[str, Expr] = {}
        self._known_data: dict[tuple[object, ...], Expr] = {}

    def bind(self, term: Term) -> Term:
        """The term by a name, so that it is written and computed once."""
        if term.depth == 0:
            return term
        self.lets[name := self.names.numbered("e")] = term.expr
        return Term(Expr.name(name), term.shape, 0, term.is_uniform)

    def parameter(self, parameter: Any) -> Term:
        self.parameters[name := self.names.claim(parameter.name())] = parameter
        return Term(Expr.name(name), parameter.shape)

    def make(self, expr: Expr, shape: Shape, parts: Sequence[Term]) -> Term:
        term = Term(expr, shape, 1 + max([part.depth for part in parts], default=0))
        return self.bind(term) if term.depth > MOST_DEPTH or expr.width() > MOST_LENGTH else term

    def term(self, operand: Operand) -> Term:
        """The operand with all its entries spelled out."""
        if not isinstance(operand, Term):
            return self._constant(operand)
        if not operand.is_uniform:
            return operand
        zeros = Expr.call("zeros", [Expr.list([Expr.number(length) for length in held(operand.shape)])])
        return self.make(zeros.operate("+", operand.expr), operand.shape, [operand])

    def call(self, atom: str, shape: Shape, operands: Sequence[Operand], axis: int | None = None) -> Term:
        parts = [self.term(operand) for operand in operands]
        return self.make(Expr.call(atom, [part.expr for part in parts], axis), shape, parts)

    def negate(self, term: Term) -> Term:
        return self.make(term.expr.negated(), term.shape, [term]).shaped(term.shape, term.is_uniform)

    def add(self, parts: Sequence[Term], shape: Shape) -> Term:
        """The sum of terms that `align` has given."""
        if len(parts) == 1:
            return parts[0]
        if len(parts) > 100:
            return self.add(
                [self.add(parts[at : at + 100], shape) for at in range(0, len(parts), 100)], shape
            )
        return self.make(parts[0].expr.plus([part.expr for part in parts[1:]]), shape, parts)

    def operate(self, left: Term, operator: str, right: Term, shape: Shape) -> Term:
        return self.make(left.expr.operate(operator, right.expr), shape, [left, right])

    def stack(self, atom: str, parts: Sequence[Term], shape: Shape) -> Term:
        if len(parts) > 100:
            parts = [self.stack(atom, parts[at : at + 100], shape) for at in range(0, len(parts), 100)]
            return self.stack(atom, parts, shape)
        return self.make(Expr.call(atom, [Expr.list([part.expr for part in parts])]), shape, parts)

    def align(self, operands: Sequence[Operand], shape: Shape) -> list[Term]:
        """The operands of an entrywise operation: each is a scalar or has the shape, and one has it."""
        parts = [self._stretched(operand, shape) for operand in operands]
        if not shape:
            return parts
        if all(part.is_uniform for part in parts):
            parts[0] = self.term(parts[0])
        return [part.shaped(()) if part.is_uniform else part for part in parts]

    def _stretched(self, operand: Operand, shape: Shape) -> Term:
        if isinstance(operand, Term):
            if operand.shape == shape:
                return operand
            return self.take(operand, np.broadcast_to(positions(operand.shape), shape))
        numbers = dense(operand)
        if not numbers.shape or shape and (numbers == numbers.flat[0]).all():
            return Term(Expr.number(numbers.flat[0]), shape, is_uniform=shape != ())
        return self._constant(numbers if numbers.shape == shape else np.broadcast_to(numbers, shape))

    def flat(self, term: Term) -> Term:
        """The entries in C order, as a vector."""
        term, size = self.term(term), math.prod(term.shape)
        if len(term.shape) == 0:
            return self.make(Expr.list([term.expr]), (1,), [term])
        if len(term.shape) != 2:
            return term.shaped((size,))
        (rows, columns), matrix = term.shape, term if 1 in term.shape else self.bind(term)
        if rows <= columns:
            lines = [self._index(matrix, [row, ALL], (columns,)) for row in range(rows)]
            return lines[0] if rows == 1 else self.stack("hstack", lines, (size,))
        lines = [self._index(matrix, [ALL, column], (rows,)) for column in range(columns)]
        by_columns = lines[0] if columns == 1 else self.stack("hstack", lines, (size,))
        return self.take(by_columns, positions((columns, rows)).T.ravel())

    def take(self, term: Term, places: np.ndarray) -> Term:
        """The array of the term's entries at these places, which count in C order."""
        shape, size = places.shape, math.prod(term.shape)
        if term.is_uniform or term.shape == ():
            return term.shaped(shape, is_uniform=shape != ())
        places = places.reshape(held(shape))
        if places.shape == held(term.shape) and (places.ravel() == np.arange(size)).all():
            return term.shaped(shape)
        if len(term.shape) == 2:
            return self._take_of_matrix(term, places).shaped(shape)
        if places.ndim < 2:
            return self._index(term, [self._subscript(places)], shape)
        if places.shape[0] > places.shape[1]:
            return self._transpose(self.take(term, places.T))
        vector = self.bind(term) if len(places) > 1 else term
        return self.stack("vstack", [self.take(vector, row) for row in places], shape)

    def _take_of_matrix(self, term: Term, places: np.ndarray) -> Term:
        rows, columns = np.divmod(places, term.shape[1])
        if places.ndim == 0:
            return self._index(term, [int(rows), int(columns)], ())
        if places.ndim == 1 and (rows == rows[0]).all():
            return self._index(term, [rows[0], self._subscript(columns)], places.shape)
        if places.ndim == 1 and (columns == columns[0]).all():
            return self._index(term, [self._subscript(rows), columns[0]], places.shape)
        if places.ndim == 2 and (rows == rows[:, :1]).all() and (columns == columns[0]).all():
            if not np.array_equal(rows[:, 0], np.arange(term.shape[0])):
                term = self._index(term, [self._subscript(rows[:, 0]), ALL], (len(rows), term.shape[1]))
            if not np.array_equal(columns[0], np.arange(term.shape[1])):
                term = self._index(term, [ALL, self._subscript(columns[0])], places.shape)
            return term
        if places.ndim == 2 and (rows == rows[0]).all() and (columns == columns[:, :1]).all():
            return self._transpose(self._take_of_matrix(term, places.T))
        return self.take(self.flat(term), places)

    def _transpose(self, term: Term) -> Term:
        return self.make(term.expr.transposed(), term.shape[::-1], [term])

    def _index(self, term: Term, subscripts: Sequence[Subscript], shape: Shape) -> Term:
        return self.make(term.expr.indexed(subscripts), shape, [term])

    def _subscript(self, places: np.ndarray) -> Subscript:
        if places.ndim == 0:
            return int(places)
        step = places[1] - places[0] if len(places) > 1 else 1
        if step > 0 and (places[1:] - places[:-1] == step).all():
            return slice(places[0], places[-1] + 1, step if step > 1 else None)
        return self._constant(places.astype(float)).expr

    def _constant(self, numbers: Numbers) -> Term:
        shape = numbers.shape
        if shape == ():
            return Term(Expr.number(float(numbers)), ())
        if sp.issparse(numbers):
            arrays = [numbers.data, numbers.indices, numbers.indptr]
        else:
            arrays = [numbers := np.ascontiguousarray(numbers.reshape(held(shape)))]
        # CVXPY copies an array each time that it is used.
        key = (
            numbers.shape,
            *(hashlib.sha256(np.ascontiguousarray(array).data).digest() for array in arrays),
        )
        if key not in self._known_data:
            self.data[name := self.names.numbered("c")] = numbers
            self._known_data[key] = Expr.name(name)
        return Term(self._known_data[key], shape)


def positions(shape: Shape) -> np.ndarray:
    return np.arange(math.prod(shape)).reshape(shape)
