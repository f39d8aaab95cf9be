"""Walks CVXPY's expressions without recursion, as a loop can nest them to any depth."""

from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from typing import Any, TypeAlias

import cvxpy as cp
import numpy as np

from .._arrays import Numbers, dense, doubles
from .._errors import InputError, listed
from . import classes

#: An expression or a constraint. Each class has attributes of its own, which differ among versions.
Node: TypeAlias = Any

KEEP_SPARSE = classes.WRAPS | {classes.MatMul, classes.Transpose, classes.Negate, classes.Conj}


def arguments_of(node: Node) -> Sequence[Node]:
    return [] if kind(node) is classes.PartialProblem else node.args  # Its argument is a whole problem.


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
    for node in bottom_up([expression]):
        if variables and isinstance(node, cp.Variable) and node.size:
            values[id(node)] = variables[node.id]
        else:
            values[id(node)] = evaluate(node, [values[id(argument)] for argument in node.args])
    return values[id(expression)]
