"""The atoms that plans have too. They keep their form, so that the local solver takes its fast routes."""

import math
from collections.abc import Sequence

import numpy as np
import scipy.sparse as sp

from .._arrays import Numbers, dense
from .._errors import InputError, warn
from . import classes, linear
from .formulas import Operand, Sheet, Term, positions
from .tree import Node, constant, describe, kind

ENTRYWISE: dict[type, str] = {
    classes.Abs: "abs",
    classes.Exp: "exp",
    classes.Log: "log",
    classes.Logistic: "logistic",
    classes.Entr: "entr",
    classes.KlDiv: "kl_div",
    classes.Maximum: "maximum",
    classes.Minimum: "minimum",
}
REDUCTIONS: dict[type, str] = {
    classes.Sum: "sum",
    classes.Max: "max",
    classes.Min: "min",
    classes.LogSumExp: "log_sum_exp",
    classes.Norm1: "norm1",
    classes.NormInf: "norm_inf",
}
STACKS: dict[type, str] = {classes.HStack: "hstack", classes.VStack: "vstack"}
#: These rise or fall with the sign of their argument, and the rules of plans know their own sign.
BY_SIGN = frozenset(
    [
        classes.Abs,
        classes.Power,
        classes.Huber,
        classes.Norm1,
        classes.NormInf,
        classes.PNorm,
        classes.QuadOverLin,
        classes.QuadForm,
    ]
)
#: Relative to the largest eigenvalue, how far rounding may move another one: in doubles, and in coarser data.
FINE_ROUNDING, COARSE_ROUNDING = 1e-12, 1e-6


def is_native(atom: Node) -> bool:
    return (
        kind(atom) in ENTRYWISE or kind(atom) in REDUCTIONS or kind(atom) in BY_SIGN or linear.is_linear(atom)
    )


def exponent(power: Node) -> float:
    return float(constant(power.p))


def is_one_sided(atom: Node) -> bool:
    """Whether it is a power above 1 that CVXPY takes only of nonnegative numbers."""
    if kind(atom) is not classes.Power or (p := exponent(atom)) <= 1:
        return False
    # Unless told to be exact, CVXPY takes only 2, 4, 8, ... on both sides of zero.
    return math.log2(p) % 1 != 0 if type(atom) is classes.Power else p % 2 != 0


def has_domain(atom: Node) -> bool:
    """Whether its arguments must be nonnegative, and a plan's atom says so too."""
    return (
        kind(atom) in (classes.Log, classes.Entr, classes.KlDiv)
        or kind(atom) is classes.Power
        and 0 != exponent(atom) < 1
    )


def spell(sheet: Sheet, atom: Node, operands: Sequence[Operand]) -> Term:
    shape, x = atom.shape, operands[0]
    if name := ENTRYWISE.get(kind(atom)):
        return sheet.call(name, shape, sheet.align(operands, shape))
    if name := REDUCTIONS.get(kind(atom)):
        return _reduce(sheet, atom, x, name)
    if kind(atom) in linear.SELECTIONS:
        return _select(sheet, atom, operands)
    match kind(atom):
        case classes.Power:
            return _power(sheet, atom, x)
        case classes.Huber:
            return sheet.call("huber", shape, [x, dense(constant(atom.M)).reshape(())])
        case classes.PNorm:
            if atom.p == 2:
                return _reduce(sheet, atom, x, "norm2")
            return _reduce(sheet, atom, x, "norm", np.asarray(float(atom.p)))
        case classes.QuadOverLin:
            if not (divisor := dense(operands[1]).reshape(())) > 0:
                raise InputError(f"the divisor of `quad_over_lin` must be positive, but is {divisor}")
            squares = sheet.term(_reduce(sheet, atom, x, "sum_squares"))
            return squares if divisor == 1 else sheet.operate(squares, "/", sheet.term(divisor), shape)
        case classes.QuadForm:
            matrix = _semidefinite(_symmetric(operands[1]), 1 if atom.is_atom_convex() else -1)
            return sheet.take(sheet.call("quad_form", (), [sheet.flat(x), matrix]), positions(shape))
        case classes.Add:
            return sheet.add(sheet.align(operands, shape), shape)
        case classes.Negate:
            return sheet.negate(x)
        case classes.Divide:
            left, right = sheet.align(operands, shape)
            return sheet.operate(left, "/", right, shape)
        case classes.Multiply | classes.MatMul if kind(atom) is classes.Multiply or () in (
            x.shape,
            operands[1].shape,
        ):
            left, right = sheet.align(operands, shape)
            if () in (left.shape, right.shape):
                return sheet.operate(left, "*", right, shape)
            return sheet.call("multiply", shape, [left, right])
        case classes.MatMul if max(len(x.shape), len(operands[1].shape)) <= 2:
            left, right = map(sheet.term, operands)
            product = sheet.operate(left, "@", right, left.shape[:-1] + right.shape[1:])
            return sheet.take(product, positions(shape))
        case classes.CumSum if len(x.shape) in (1, 2) and atom.axis is not None:
            return sheet.call("cumsum", shape, [x], atom.axis)
    matrices = linear.matrices(atom, [None if isinstance(operand, Term) else operand for operand in operands])
    parts = [_apply(sheet, matrix, operands[at]) for at, matrix in matrices.items()]
    return sheet.take(sheet.add(parts, (atom.size,)), positions(shape))


def _symmetric(matrix: Numbers) -> Numbers:
    """It has the same quadratic form. CVXPY lets a matrix be further from symmetric than a plan does."""
    mean = (matrix + matrix.T) / 2
    return sp.csr_array(mean) if sp.issparse(mean) else mean


def _semidefinite(matrix: Numbers, sign: int) -> Numbers:
    """Single precision or a few decimals leave a singular matrix indefinite, which `psd_wrap` lets through."""
    if sp.issparse(matrix) or not np.isfinite(matrix).all():
        return matrix
    least, largest = np.linalg.eigvalsh(sign * matrix)[[0, -1]]
    if not FINE_ROUNDING * largest < -least <= COARSE_ROUNDING * largest:
        return matrix
    warn(
        f"the matrix of a `quad_form` has eigenvalues of the wrong sign, up to {-least / largest:.0e} of its "
        "largest: they are taken for rounding errors, and set to 0"
    )
    values, vectors = np.linalg.eigh(sign * matrix)
    return _symmetric(sign * (vectors * values.clip(0)) @ vectors.T)


def _apply(sheet: Sheet, matrix: sp.csr_array, operand: Operand) -> Term:
    return sheet.operate(sheet.term(matrix), "@", sheet.flat(sheet.term(operand)), matrix.shape[:1])


def _power(sheet: Sheet, atom: Node, x: Term) -> Term:
    p = exponent(atom)
    if is_one_sided(atom):
        if not (atom.args[0].is_affine() or atom.args[0].is_nonneg()):
            raise InputError(f"the base of {describe(atom)} may be negative: write `power(pos(x), {p:g})`")
        x = sheet.call("pos", x.shape, [x])
    if named := {2: "square", 0.5: "sqrt", -1: "inv_pos"}.get(p):
        return sheet.call(named, atom.shape, [x])
    return sheet.call("power", atom.shape, [x, np.asarray(p)])


def _reduce(sheet: Sheet, atom: Node, x: Term, name: str, *more: Numbers) -> Term:
    axis = getattr(atom, "axis", None)
    if atom.size == 1:
        is_entrywise = len(x.shape) == 1 or len(x.shape) > 0 and name not in ("norm", "norm2")
        reduced = sheet.call(name, (), [x if is_entrywise else sheet.flat(x), *more])
    elif len(x.shape) == 2 and isinstance(axis, int):
        reduced = sheet.call(name, (atom.size,), [x, *more], axis)
    else:
        reduced = sheet.call(name, (atom.size,), [sheet.take(x, linear.runs(x.shape, axis)), *more], 1)
    return sheet.take(reduced, positions(atom.shape))


def _select(sheet: Sheet, atom: Node, operands: Sequence[Operand]) -> Term:
    if len(operands) == 1 and (places := linear.picks(atom)).min() >= 0:
        return sheet.take(operands[0], places)
    parts = [sheet.term(operand) for operand in operands if math.prod(operand.shape)]
    if kind(atom) in STACKS and len(atom.shape) <= 2:
        return sheet.stack(STACKS[kind(atom)], parts, atom.shape)
    size = sum(math.prod(part.shape) for part in parts)
    padded = sheet.stack("hstack", [*map(sheet.flat, parts), sheet.term(np.zeros(()))], (size + 1,))
    return sheet.take(padded, linear.picks(atom) % (size + 1)).shaped(atom.shape)
