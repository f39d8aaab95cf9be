"""Walks CVXPY's expressions without recursion, as a loop can nest them to any depth."""

from collections.abc import Callable, Container, Iterable, Iterator, Mapping, Sequence
from typing import Any, TypeAlias

import cvxpy as cp
import numpy as np

from .._arrays import Numbers, dense, doubles
from .._errors import InputError, listed
from . import classes
from .parameters import CURRENT

#: An expression or a constraint. Each class has attributes of its own, which differ among versions.
Node: TypeAlias = Any

KEEP_SPARSE = classes.WRAPS | {classes.MatMul, classes.Transpose, classes.Negate, classes.Conj}


def arguments_of(node: Node) -> Sequence[Node]:
    return [] if type(node) is classes.PartialProblem else node.args  # Its argument is a whole problem.


def bottom_up(
    roots: Iterable[Node], below: Callable[[Node], Sequence[Node]] = arguments_of
) -> Iterator[Node]:
    """Each node once, after those below it."""
    seen: set[int] = set()
    stack = [(root, False) for root in reversed(list(roots))]
    while stack:
        node, is_ready = stack.pop()
        if is_ready:
            yield node
        elif id(node) not in seen:
            seen.add(id(node))
            stack.append((node, True))
            stack.extend((child, False) for child in reversed(below(node)))


class Census:
    """The variables below some roots, in order, and how often each node there is an argument.

    It also lists the atoms of the kinds that are `wanted`.
    """

    def __init__(self, roots: Iterable[Node], wanted: Container[type] = ()) -> None:
        self.variables: list[Node] = []
        self.atoms: list[Node] = []
        self._wanted = wanted
        self.uses: dict[int, int] = {}
        self._seen: set[int] = set()
        self.add(roots)

    def add(self, roots: Iterable[Node]) -> None:
        stack, seen, uses = list(roots)[::-1], self._seen, self.uses
        while stack:
            if id(node := stack.pop()) in seen:
                continue
            seen.add(id(node))
            if arguments := arguments_of(node):
                for argument in arguments:
                    uses[id(argument)] = uses.get(id(argument), 0) + 1
                stack += reversed(arguments)
                if type(node) in self._wanted:
                    self.atoms.append(node)
            elif isinstance(node, cp.Variable):
                self.variables.append(node)


class Primer:
    """CVXPY answers questions about a node by recursion, down to nodes that it has been asked about before.

    Given a walk from the bottom up, this asks just often enough to keep that recursion shallow.
    """

    MOST_UNASKED = 16

    def __init__(self) -> None:
        self._unasked: dict[int, int] = {}

    def visit(self, node: Node) -> None:
        unasked = 1 + max([self._unasked.get(id(argument), 0) for argument in node.args], default=0)
        if unasked < self.MOST_UNASKED:
            self._unasked[id(node)] = unasked
        else:
            node.is_constant(), node.is_nonneg(), node.is_nonpos()
            node.is_convex(), node.is_concave(), node.is_affine()


def kind(node: Node) -> type:
    """Its own class, and never a base class: CVXPY derives `log1p` from `log`."""
    return classes.VARIANTS.get(type(node), type(node))


def describe(node: Node, most: int = 120) -> str:
    try:
        text = " ".join(str(node).split())
    except Exception:  # CVXPY cannot print a deep nest, nor `x[None]`.
        text = f"{type(node).__name__}(...)"
    return f"`{text[:most]}...`" if len(text) > most else f"`{text}`"


def require_dcp(whole: Node) -> None:
    if whole.is_dcp():
        return
    products = [node for node in bottom_up([whole]) if kind(node) in (classes.Multiply, classes.MatMul)]
    factors = [x for product in products if not product.is_dcp() for x in product.args if x.is_constant()]
    unsigned = [
        node.name()
        for node in bottom_up(factors)
        if isinstance(node, cp.Parameter) and not (node.is_nonneg() or node.is_nonpos())
    ]
    hint = f". They do not know the sign of {listed(unsigned)}: a weight needs `nonneg=True`" * bool(unsigned)
    raise InputError(f"{describe(whole)} is not convex by CVXPY's DCP rules{hint}")


def evaluate(node: Node, arguments: Sequence[Numbers]) -> Numbers:
    """The value of a node without variables, from those of its arguments."""
    if node.size == 0:
        return np.zeros(node.shape)
    if isinstance(node, cp.Parameter):
        if node.value is None:
            raise InputError(f"the parameter `{node.name()}` has no value")
        CURRENT.get().note(node)
        return doubles(node.value, f"the parameter `{node.name()}`")
    if isinstance(node, cp.Constant):
        return doubles(node.value, f"a constant of shape {node.shape}")
    keeps_sparse = kind(node) in KEEP_SPARSE
    with np.errstate(all="ignore"):
        value = node.numeric([argument if keeps_sparse else dense(argument) for argument in arguments])
    value = doubles(value, f"the value of `{type(node).__name__}` of constants")
    return value if value.shape == node.shape else dense(value).reshape(node.shape)


def constant(expression: Node, variables: Mapping[int, Numbers] | None = None) -> Numbers:
    """Its value, given those of any variables by their `id`."""
    values: dict[int, Numbers] = {}
    for node in bottom_up([expression], lambda node: node.args if node.size else []):
        if variables and isinstance(node, cp.Variable) and node.size:
            values[id(node)] = variables[node.id]
        else:
            values[id(node)] = evaluate(node, [values.get(id(argument)) for argument in node.args])
    return values[id(expression)]
