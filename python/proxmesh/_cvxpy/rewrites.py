"""Atoms and cones that plans lack, said exactly with those that they have.

A convex atom may become a new variable that bounds it from above, and a concave one from below: under the DCP
rules, the bound is tight wherever it matters.
"""

from collections.abc import Callable

import cvxpy as cp
import numpy as np

from .._arrays import dense
from .._errors import InputError
from . import classes
from .linear import runs
from .tree import Node, constant, kind

#: Each rule gives what stands for a node, and appends the constraints that this needs.
Rule = Callable[[Node, list[Node]], Node]


def _affine(argument: Node, needs: list[Node]) -> Node:
    """The argument, or a variable that bounds it on the side on which the rules allow that."""
    if argument.is_affine():
        return argument
    bound = cp.Variable(argument.shape)
    needs.append(argument <= bound if argument.is_convex() else bound <= argument)
    return bound


def _flat(expression: Node) -> Node:
    return cp.reshape(expression, (expression.size,), order="C")


def _rows(atom: Node, argument: Node) -> Node:
    """A reduction's argument as a matrix, with a row for each result."""
    return _flat(argument)[runs(argument.shape, getattr(atom, "axis", None))]


def _shaped(rows: Node, atom: Node) -> Node:
    return cp.reshape(rows, atom.shape, order="C")


def _spread(column: Node, width: int) -> Node:
    return column[np.repeat(np.arange(column.size)[:, None], width, axis=1)]


def _relative_entropy(x: Node, y: Node) -> Node:
    return cp.kl_div(x, y) + x - y


def _below_mean(level: Node, rows: Node, weights: np.ndarray) -> Node:
    """0 <= level <= the product of each row's entries to the power of its weights, which sum to 1."""
    entropies = _relative_entropy(_spread(level, rows.shape[1]), rows)
    return cp.sum(cp.multiply(np.broadcast_to(weights, rows.shape), entropies), axis=1) <= 0


def _power_cone(rows: Node, weights: np.ndarray, z: Node) -> list[Node]:
    level = cp.Variable(z.size)
    return [cp.abs(_flat(z)) <= level, _below_mean(level, rows, weights)]


def _pairs(x: Node, y: Node) -> Node:
    return cp.vstack([_flat(x), _flat(y)]).T


def _largest(rows: Node, count: float) -> Node:
    if count >= rows.shape[1]:
        return cp.sum(rows, axis=1)
    level = cp.Variable(rows.shape[0])
    return count * level + cp.sum(cp.pos(rows - _spread(level, rows.shape[1])), axis=1)


def _below_product(rows: Node, x: Node, y: Node) -> Node:
    """Each row's sum of squares <= x y, and x, y >= 0."""
    return cp.norm(cp.hstack([2 * rows, _spread(x - y, 1)]), 2, axis=1) <= x + y


def _quad_over_lin(atom: Node, needs: list[Node]) -> Node:
    x, y = _rows(atom, _affine(atom.args[0], needs)), _flat(_affine(atom.args[1], needs))[0]
    bound = cp.Variable(x.shape[0])
    needs.append(_below_product(x, bound, y))
    return _shaped(bound, atom)


def _huber_perspective(atom: Node, needs: list[Node]) -> Node:
    """t huber(x / t) is the least of n^2 / t + 2 M |x - n| over n."""
    x, t = atom.args
    if t.is_constant():
        if not (scale := dense(constant(t)).item()) > 0:
            raise InputError(f"the scale `t` of `huber` must be positive, but is {scale}")
        return _shaped(scale * cp.huber(x / scale, atom.M), atom)
    inner, bound = cp.Variable(x.size), cp.Variable(x.size)
    needs.append(_below_product(_spread(inner, 1), bound, _flat(_affine(t, needs))[0]))
    return _shaped(bound + 2 * atom.M * cp.abs(_flat(_affine(x, needs)) - inner), atom)


def _geo_mean(atom: Node, needs: list[Node]) -> Node:
    rows = _rows(atom, _affine(atom.args[0], needs))
    rows = rows[:, np.flatnonzero(getattr(atom, "_keep", np.ones(rows.shape[1])))]
    weights, level = np.array(atom.w, dtype=float), cp.Variable(rows.shape[0])
    needs += [_below_mean(level, rows, weights)] + [rows >= 0] * (0 in weights)
    return _shaped(level, atom)


def _concave_norm(atom: Node, needs: list[Node]) -> Node:
    """For p < 1: shares r of the level t, with r <= x^p t^(1-p), or t <= x^a r^(1-a) for a = p / (p - 1)."""
    x, p = _rows(atom, _affine(atom.args[0], needs)), float(atom.p)
    level, shares = cp.Variable(x.shape[0]), cp.Variable(x.shape)
    levels = _spread(level, x.shape[1])
    low, other, weight = (shares, levels, p) if p > 0 else (levels, shares, p / (p - 1))
    needs.append(_below_mean(_flat(low), _pairs(x, other), np.array([weight, 1 - weight])))
    needs.append(cp.sum(shares, axis=1) == level)
    return _shaped(level, atom)


def _dotsort(atom: Node, needs: list[Node]) -> Node:
    x, given = _rows(atom, _affine(atom.args[0], needs)), dense(constant(atom.args[1])).ravel()
    weights = np.sort(np.pad(given, (0, x.size - given.size)))
    rises = [rise * _largest(x, x.size - at) for at, rise in enumerate(np.diff(weights), 1) if rise]
    return _shaped(sum(rises, weights[0] * cp.sum(x)), atom)


def _cummax(atom: Node, needs: list[Node]) -> Node:
    bound = cp.Variable(atom.shape)
    rows = _rows(atom, bound)
    needs += [_shaped(atom.args[0], atom) <= bound] + (rows.shape[1] > 1) * [rows[:, :-1] <= rows[:, 1:]]
    return bound


def _xexp(atom: Node, needs: list[Node]) -> Node:
    x, bound = _affine(atom.args[0], needs), cp.Variable(atom.shape)
    needs.append(cp.square(x) + _relative_entropy(x, bound) <= 0)
    return bound


def _matrix_frac(atom: Node, needs: list[Node]) -> Node:
    if not atom.args[1].is_constant():
        raise InputError(
            "`matrix_frac` with variables in its matrix needs a semidefinite cone, which is not supported"
        )
    try:
        factor = np.linalg.cholesky(dense(constant(atom.args[1])))
    except np.linalg.LinAlgError:
        raise InputError("the matrix of `matrix_frac` must be positive definite") from None
    return _shaped(cp.sum_squares(np.linalg.inv(factor) @ atom.args[0]), atom)


def _indicator(atom: Node, needs: list[Node]) -> Node:
    needs += atom.args
    return cp.Constant(0.0)


ATOMS: dict[type | None, Rule] = {
    classes.Log1p: lambda atom, needs: cp.log(1 + atom.args[0]),
    classes.RelEntr: lambda atom, needs: _relative_entropy(atom.args[0], _affine(atom.args[1], needs)),
    classes.SumLargest: lambda atom, needs: _shaped(_largest(_rows(atom, atom.args[0]), float(atom.k)), atom),
    classes.QuadOverLin: _quad_over_lin,
    classes.HuberPerspective: _huber_perspective,
    classes.GeoMean: _geo_mean,
    classes.PNorm: _concave_norm,
    classes.DotSort: _dotsort,
    classes.CumMax: _cummax,
    classes.XExp: _xexp,
    classes.MatrixFrac: _matrix_frac,
    classes.Indicator: _indicator,
}


def rule_for(atom: Node) -> Rule | None:
    is_native = (
        kind(atom) is classes.PNorm
        and atom.p > 1
        or kind(atom) is classes.QuadOverLin
        and atom.args[1].is_constant()
    )
    return None if is_native else ATOMS.get(kind(atom))


def comparisons(constraint: Node) -> list[Node]:
    """The constraint as equalities and inequalities."""
    match kind(constraint), constraint.args:
        case classes.Inequality | classes.Equality, _:
            return [constraint]
        case cp.NonPos, [x]:
            return [x <= 0]
        case cp.NonNeg, [x]:
            return [x >= 0]
        case cp.Zero, [x]:
            return [x == 0]
        case cp.SOC, [bound, x]:
            return [cp.norm(_rows(constraint, x), 2, axis=1) <= _flat(bound)]
        case classes.RotatedCone, [t, u, x]:
            rows = _flat(x)[runs(x.shape, constraint.axis if t.size > 1 else None)]
            return [_below_product(rows, 2 * _flat(t), _flat(u))]
        case cp.ExpCone, [x, y, z]:
            return [x + _relative_entropy(y, z) <= 0]
        case cp.PowCone3D, [x, y, z]:
            alpha = np.broadcast_to(dense(constant(constraint.alpha)).ravel(), (x.size,))
            return _power_cone(_pairs(x, y), np.column_stack([alpha, 1 - alpha]), z)
        case cp.PowConeND, [x, z]:
            alpha = dense(constant(constraint.alpha)).ravel()[runs(x.shape, constraint.axis)]
            return _power_cone(_rows(constraint, x), alpha, z)
    raise InputError(f"`{type(constraint).__name__}` constraints are not supported")
