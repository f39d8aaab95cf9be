"""Formulas of a plan, with the data and `let` names that they use."""

import hashlib
import math
from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import TypeAlias

import numpy as np
import scipy.sparse as sp

from .._arrays import Numbers, dense

Shape: TypeAlias = tuple[int, ...]

#: A formula that is deeper or longer gets a name, which keeps all far within the limits of a plan.
MOST_DEPTH, MOST_LENGTH = 12, 2000
RESERVED = frozenset(["i", "N", "t", "k", "pi", "inf", "None"])
SUM, NEGATION, PRODUCT, ATOM = range(4)


@dataclass(frozen=True)
class Term:
    """A formula. Plans have at most two dimensions, so one with more stands as its entries in C order."""

    text: str
    shape: Shape
    depth: int = 0
    #: How tightly its outermost operator binds.
    rank: int = ATOM
    #: The text is a scalar, which stands for every entry.
    is_uniform: bool = False

    def within(self, rank: int) -> str:
        return self.text if self.rank >= rank else f"({self.text})"


Operand: TypeAlias = "Term | Numbers"


class Names:
    """Hands out names that a plan accepts, each once."""

    def __init__(self, taken: frozenset[str] = RESERVED) -> None:
        self.taken, self.counts = set(taken), dict[str, int]()

    def claim(self, wish: str) -> str:
        name = "".join(letter if letter.isalpha() or letter in "0123456789" else "_" for letter in wish[:60])
        name = name if name[:1].isalpha() else f"v{name}"
        if name in self.taken:
            return self.numbered(f"{name}_")
        self.taken.add(name)
        return name

    def numbered(self, stem: str) -> str:
        while True:
            self.counts[stem] = self.counts.get(stem, 0) + 1
            if (name := f"{stem}{self.counts[stem]}") not in self.taken:
                self.taken.add(name)
                return name


def held(shape: Shape) -> Shape:
    return shape if len(shape) <= 2 else (math.prod(shape),)


class Sheet:
    """One agent's formulas."""

    def __init__(self, names: Names) -> None:
        self.names = names
        self.data: dict[str, Numbers] = {}
        self.lets: dict[str, str] = {}
        self._data_names: dict[tuple[object, ...], str] = {}

    def bind(self, term: Term) -> Term:
        """The term by a name, so that it is written and computed once."""
        if term.depth == 0:
            return term
        self.lets[name := self.names.numbered("e")] = term.text
        return replace(term, text=name, depth=0, rank=ATOM)

    def make(self, text: str, shape: Shape, parts: Sequence[Term], rank: int = ATOM) -> Term:
        term = Term(text, shape, 1 + max((part.depth for part in parts), default=0), rank)
        return self.bind(term) if term.depth > MOST_DEPTH or len(text) > MOST_LENGTH else term

    def term(self, operand: Operand) -> Term:
        """The operand with all its entries spelled out."""
        if not isinstance(operand, Term):
            return self._constant(operand)
        if not operand.is_uniform:
            return operand
        text = f"zeros({list(held(operand.shape))}) + {operand.within(PRODUCT)}"
        return self.make(text, operand.shape, [operand], SUM)

    def call(self, atom: str, shape: Shape, operands: Sequence[Operand], *more: str) -> Term:
        parts = [self.term(operand) for operand in operands]
        return self.make(f"{atom}({', '.join([*(part.text for part in parts), *more])})", shape, parts)

    def negate(self, term: Term) -> Term:
        negated = self.make(f"-{term.within(PRODUCT)}", term.shape, [term], NEGATION)
        return replace(negated, is_uniform=term.is_uniform)

    def add(self, parts: Sequence[Term], shape: Shape) -> Term:
        """The sum of terms that `align` has given."""
        if len(parts) == 1:
            return parts[0]
        if len(parts) > 100:
            return self.add(
                [self.add(parts[at : at + 100], shape) for at in range(0, len(parts), 100)], shape
            )
        text = parts[0].text
        for part in parts[1:]:
            text += f" - {part.text[1:]}" if part.rank == NEGATION else f" + {part.within(PRODUCT)}"
        return self.make(text, shape, parts, SUM)

    def operate(self, left: Term, operator: str, right: Term, shape: Shape) -> Term:
        text = f"{left.within(PRODUCT)} {operator} {right.within(ATOM)}"
        return self.make(text, shape, [left, right], PRODUCT)

    def stack(self, atom: str, parts: Sequence[Term], shape: Shape) -> Term:
        if len(parts) > 100:
            parts = [self.stack(atom, parts[at : at + 100], shape) for at in range(0, len(parts), 100)]
            return self.stack(atom, parts, shape)
        return self.make(f"{atom}([{', '.join(part.text for part in parts)}])", shape, parts)

    def align(self, operands: Sequence[Operand], shape: Shape) -> list[Term]:
        """The operands of an entrywise operation: each is a scalar or has the shape, and one has it."""
        parts = [self._stretched(operand, shape) for operand in operands]
        if shape and all(part.is_uniform for part in parts):
            parts[0] = self.term(parts[0])
        return [replace(part, shape=(), is_uniform=False) if part.is_uniform else part for part in parts]

    def _stretched(self, operand: Operand, shape: Shape) -> Term:
        if isinstance(operand, Term):
            if operand.shape == shape:
                return operand
            return self.take(operand, np.broadcast_to(positions(operand.shape), shape))
        numbers = dense(operand)
        if shape and (numbers == numbers.flat[0]).all():
            return replace(self._constant(np.asarray(numbers.flat[0])), shape=shape, is_uniform=True)
        return self._constant(np.broadcast_to(numbers, shape))

    def flat(self, term: Term) -> Term:
        """The entries in C order, as a vector."""
        term, size = self.term(term), math.prod(term.shape)
        if len(term.shape) == 0:
            return self.make(f"[{term.text}]", (1,), [term])
        if len(term.shape) != 2:
            return replace(term, shape=(size,))
        (rows, columns), matrix = term.shape, term if 1 in term.shape else self.bind(term)
        if rows <= columns:
            lines = [self._index(matrix, f"{row}, :", (columns,)) for row in range(rows)]
            return lines[0] if rows == 1 else self.stack("hstack", lines, (size,))
        lines = [self._index(matrix, f":, {column}", (rows,)) for column in range(columns)]
        by_columns = lines[0] if columns == 1 else self.stack("hstack", lines, (size,))
        return self.take(by_columns, positions((columns, rows)).T.ravel())

    def take(self, term: Term, places: np.ndarray) -> Term:
        """The array of the term's entries at these places, which count in C order."""
        shape, size = places.shape, math.prod(term.shape)
        places = places.reshape(held(shape))
        if term.is_uniform or term.shape == ():
            return replace(term, shape=shape, is_uniform=shape != ())
        if places.shape == held(term.shape) and (places.ravel() == np.arange(size)).all():
            return replace(term, shape=shape)
        if len(term.shape) == 2:
            return replace(self._take_of_matrix(term, places), shape=shape)
        if places.ndim < 2:
            return self._index(term, self._subscript(places), shape)
        if places.shape[0] > places.shape[1]:
            return self._transpose(self.take(term, places.T))
        vector = self.bind(term) if len(places) > 1 else term
        return self.stack("vstack", [self.take(vector, row) for row in places], shape)

    def _take_of_matrix(self, term: Term, places: np.ndarray) -> Term:
        rows, columns = np.divmod(places, term.shape[1])
        if places.ndim == 0:
            return self._index(term, f"{rows}, {columns}", ())
        if places.ndim == 1 and (rows == rows[0]).all():
            return self._index(term, f"{rows[0]}, {self._subscript(columns)}", places.shape)
        if places.ndim == 1 and (columns == columns[0]).all():
            return self._index(term, f"{self._subscript(rows)}, {columns[0]}", places.shape)
        if places.ndim == 2 and (rows == rows[:, :1]).all() and (columns == columns[0]).all():
            if not np.array_equal(rows[:, 0], np.arange(term.shape[0])):
                term = self._index(term, f"{self._subscript(rows[:, 0])}, :", (len(rows), term.shape[1]))
            if not np.array_equal(columns[0], np.arange(term.shape[1])):
                term = self._index(term, f":, {self._subscript(columns[0])}", places.shape)
            return term
        if places.ndim == 2 and (rows == rows[0]).all() and (columns == columns[:, :1]).all():
            return self._transpose(self._take_of_matrix(term, places.T))
        return self.take(self.flat(term), places)

    def _transpose(self, term: Term) -> Term:
        return self.make(f"{term.within(ATOM)}.T", term.shape[::-1], [term])

    def _index(self, term: Term, subscripts: str, shape: Shape) -> Term:
        return self.make(f"{term.within(ATOM)}[{subscripts}]", shape, [term])

    def _subscript(self, places: np.ndarray) -> str:
        if places.ndim == 0:
            return str(places)
        step = places[1] - places[0] if len(places) > 1 else 1
        if step > 0 and (np.diff(places) == step).all():
            return f"{places[0]}:{places[-1] + 1}" + (f":{step}" if step > 1 else "")
        return self._constant(places.astype(float)).text

    def _constant(self, numbers: Numbers) -> Term:
        shape = numbers.shape
        if shape == ():
            text = repr(float(numbers)).removesuffix(".0")
            return Term(text, (), rank=NEGATION if text.startswith("-") else ATOM)
        if sp.issparse(numbers):
            arrays = [numbers.data, numbers.indices, numbers.indptr]
        else:
            arrays = [numbers := np.ascontiguousarray(numbers.reshape(held(shape)))]
        # CVXPY copies an array each time that it is used.
        key = (
            numbers.shape,
            *(hashlib.sha256(np.ascontiguousarray(array).data).digest() for array in arrays),
        )
        if key not in self._data_names:
            self._data_names[key] = self.names.numbered("c")
            self.data[self._data_names[key]] = numbers
        return Term(self._data_names[key], shape)


def positions(shape: Shape) -> np.ndarray:
    return np.arange(math.prod(shape)).reshape(shape)
