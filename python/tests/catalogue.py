"""Expressions in the variables of `SHAPES`, and in random constants `c(shape)` and positive ones `u(shape)`."""

from contextlib import suppress

import cvxpy as cp
import numpy as np
import pytest
import scipy.sparse as sp
from cvxpy.atoms.affine import wraps

VERSION = tuple(map(int, cp.__version__.split(".")[:2]))
HAS_EXACT, IS_RECENT, IS_NEWEST = VERSION >= (1, 8), VERSION >= (1, 9), VERSION >= (1, 10)
QUIET = pytest.mark.filterwarnings("ignore:(?s).*(conv|NonPos).*deprecated")
SHAPES = dict(
    s=(),
    one=(1,),
    x=(4,),
    y=(3,),
    dot=(1, 1),
    col=(3, 1),
    row=(1, 4),
    X=(3, 4),
    Y=(4, 3),
    Q=(3, 3),
    T=(2, 3, 4),
)

AFFINE = """
s; -s; one; dot; col; row; X.T; x.T; col.T; T; -(x - s); x - (x - s) - -x; -(-x); -x / 2 - 3 * -x; 2 / 3 * (x / -4)
x + s; s + c(4); one + x; dot + X; one + s; dot + one; dot + s; X + x; X + row; X + col; col + row; col + x; x + c(3, 4)
T + X; T + x; T + col; c(2, 1, 4) + col; s + np.ones((3, 4)); s + dot + one; x + one + s + 1e-300
x[0]; x[-1]; x[1:]; x[::-1]; x[::2]; x[3:0:-2]; x[1:2]; x[-9:9]; x[[3, 0, 0]]; x[c(4) > -9]; x[np.array([[0, 1], [3, 3]])]
x[None, :]; x[:, None]; (x + s)[1:][1]; (-x)[2]; (c(3, 4) @ x)[1]
X[1]; X[1, 2]; X[:, 1]; X[1:, ::2]; X[::-1, ::-1]; X[1:2, :]; X[:, 2:3]; X[1:2, 2:3]; X[[0, 2]]; X[:, [3, 1]]
X[[0, 2], [3, 1]]; X[[2, 2, 0], 1]; X[np.ix_([2, 0], [1, 3, 3])]; X[np.eye(3, 4) > 0]; X.T[1:, 0]; Y[[0, 3], [2, 1]]
T[1]; T[:, 1]; T[..., 2]; T[1, 2, 3]; T[:, 1:, ::2]; cp.transpose(T, (1, 2, 0)); T.T
cp.reshape(X, (4, 3), order="F"); cp.reshape(X, (4, 3), order="C"); cp.reshape(Y, (2, 6), order="F")
cp.vec(X, order="F"); cp.vec(Y, order="F"); cp.vec(Y, order="C"); cp.reshape(x, (2, 2), order="F")
cp.reshape(s, (1, 1), order="F"); cp.reshape(dot, (), order="F"); cp.reshape(T, (6, 4), order="F")
cp.reshape(X, (2, 2, 3), order="F"); cp.reshape(Q, (3, 3), order="F"); cp.reshape(row, (4, 1), order="C")
cp.hstack([x, s, c(2), y]); cp.hstack([X, col]); cp.hstack([s, s]); cp.hstack([x]); cp.hstack([x[0:0], y])
cp.vstack([x, c(4)]); cp.vstack([X, row]); cp.vstack([s]); cp.hstack([T, T])
cp.vstack([sparse(2, 4), X]); cp.bmat([[X, col], [row, dot]])
cp.concatenate([X, row], axis=0); cp.concatenate([X, c(3, 2)], axis=1); cp.concatenate([T, T], axis=2)
cp.diag(x); cp.diag(Q); cp.diag(Q, 1); cp.diag(y, -1); cp.diag(col); cp.upper_tri(Q); cp.trace(Q); cp.trace(X @ c(4, 3))
cp.vec_to_upper_tri(y); cp.real(x); cp.conj(X); cp.imag(x) + x; cp.broadcast_to(x, (2, 4)); cp.promote(s, (2, 3))
c(3, 4) @ x; y @ c(3, 4); c(4) @ x; x @ c(4); c(2, 3) @ X; X @ c(4, 2); X @ c(4); c(3) @ X; c(1, 4) @ x; c(3, 1) @ one
col @ c(1, 4); row @ c(4, 1); c(3, 1).T @ col; c(1) @ one; c(2, 3) @ (c(3, 4) @ x); (c(2, 3) @ c(3, 4)) @ (x - s)
sparse(5, 4) @ x; y @ sparse(3, 5); sparse(2, 3) @ X; X @ sparse(4, 2); sparse(1, 4) @ x; sparse(4, 2).T @ x
c(40, 4) @ x; np.asfortranarray(c(40, 4)) @ x; np.arange(8).reshape(2, 4) @ x; np.float32(c(2, 4)) @ x; (c(4) > 0) @ x
cp.multiply(c(4), x); cp.multiply(X, c(4)); cp.multiply(c(3, 1), X); cp.multiply(c(3, 4), x); cp.multiply(c(4), s)
cp.multiply(sparse(3, 4), X); X + sparse(3, 4); cp.multiply(c(2, 3, 4), T); cp.multiply(c(1), x); cp.multiply(c(4), one)
x / u(4); X / u(4); X / u(3, 1); s / u(4); x / -2; 0 * x; -2 * X; x * 1e-7 + x * 1e3
cp.kron(c(2, 2), X); cp.kron(X, c(2, 3)); cp.kron(sparse(2, 2), col); cp.convolve(c(3), x); cp.convolve(c(6), y)
cp.outer(y, c(4)); cp.outer(c(2), x); cp.scalar_product(c(3, 4), X); cp.partial_trace(cp.kron(c(2, 2), Q), (2, 3), 0)
cp.cumsum(x); cp.cumsum(X, axis=0); cp.cumsum(X, axis=1); cp.cumsum(col); cp.cumsum(row); cp.cumsum(one)
cp.diff(x); cp.diff(x, 2); cp.diff(X, axis=1); cp.diff(X, 2, axis=0); cp.mean(X); cp.mean(X, axis=0); cp.sum(x[0:0]) + s
cp.sum(T, axis=1); cp.sum(T, axis=(0, 2)); cp.sum(T, axis=2, keepdims=True); cp.sum(T); cp.sum(X, axis=-1); cp.sum(s)
cp.conv(c(3), x); wraps.nonneg_wrap(x); wraps.nonpos_wrap(-x); wraps.psd_wrap(Q); wraps.symmetric_wrap(Q + Q.T)
wraps.hermitian_wrap(Q + Q.T); wraps.skew_symmetric_wrap(Q - Q.T); cp.CallbackParam(lambda: 2.0) * x
cp.exp(c(4)) @ x; cp.sum(sparse(3, 4), axis=0) @ x; parameter(3, 4) @ x + parameter(); parameter(3, 4)[1] @ x
"""

#: `{}` stands for each of `REDUCED`.
REDUCTIONS = """
cp.sum({}); cp.max({}); cp.min({}); cp.log_sum_exp({}); cp.norm1({}); cp.norm_inf({}); cp.pnorm({})
"""
REDUCED = """
one; x; dot; col; X; x, axis=0; x, keepdims=True; X, axis=0; X, axis=1; X, axis=0, keepdims=True
X, axis=1, keepdims=True; X, keepdims=True; col, axis=0; col, axis=1; row, axis=0; row, axis=1
"""

CURVED = """
cp.abs(X - 1); cp.pos(x - 1); cp.neg(X - 1); cp.square(x - s); cp.exp(-col); cp.logistic(X - x); cp.huber(3 * x - 3)
cp.huber(X - 1, 0.2); cp.huber(x - 1, parameter()); cp.scalene(x - 1, 2, 3); cp.abs(T - 1); cp.abs(s + np.zeros(3))
cp.maximum(x, s); cp.maximum(X, x, 1); cp.maximum(col, row); cp.minimum(x, u(4)); cp.minimum(1, X, s); cp.maximum(one, x)
cp.log(x); cp.log1p(X); cp.sqrt(x); cp.entr(X); cp.inv_pos(x); cp.xexp(plus); cp.xexp(cp.abs(x)); cp.log(x)[1]; np.array([1, 0, 2, 0]) @ cp.log(x)
cp.multiply(np.array([1, 0, 2, 0]), cp.sqrt(x)); cp.diag(cp.entr(Q)); 0 * cp.inv_pos(s) + s; cp.log(cp.sqrt(x))[:2]
cp.power(x, 3); cp.power(x - 1, 4); cp.power(x, 6); cp.power(X, 1.5); cp.power(x, 0.25); cp.power(x, -2); x**1; x**0 + x
cp.power(cp.abs(x - 1), 3); cp.power(x, 3)[0]; cp.loggamma(x); cp.log_normcdf(x)
cp.kl_div(x, u(4)); cp.kl_div(u(4), x); cp.kl_div(X, s); cp.rel_entr(x, u(4)); cp.rel_entr(X, Y.T); cp.rel_entr(s, cp.sqrt(x))
cp.sum_squares(X - 1); cp.sum_squares(s); cp.sum_squares(T); cp.sum_squares(sparse(5, 4) @ x - c(5)); cp.quad_over_lin(X, 3)
cp.quad_over_lin(x, s); cp.quad_over_lin(X, one); cp.quad_over_lin(cp.abs(x - 1), cp.sqrt(s)); cp.quad_over_lin(1, s)
cp.norm(X, "fro"); cp.norm(X, 1); cp.norm(X, "inf"); cp.norm(s - 1); cp.norm(col); cp.pnorm(x - 1, 3); cp.pnorm(X, 1.5)
cp.mixed_norm(X, 2, 1); cp.pnorm(x, 0.5); cp.pnorm(X, -2); cp.harmonic_mean(x); cp.inv_prod(y); cp.tv(x); cp.tv(X)
cp.quad_form(x, gram(4)); cp.quad_form(col, gram(3)); cp.quad_form(x - 1, -gram(4)); cp.quad_form(one, gram(1))
cp.quad_form(x, cp.psd_wrap(gram(4))); cp.quad_form(x, sp.csc_array(gram(4)))
x @ gram(4) @ x; cp.matrix_frac(x, gram(4)); cp.matrix_frac(X, cp.Constant(gram(3))); cp.quad_form(x, cp.diag(parameter(4)))
cp.geo_mean(x); cp.geo_mean(y, [1, 2, 3]); cp.geo_mean(y, [1, 0, 3]); cp.geo_mean(cp.sqrt(x)); cp.geo_mean(col)
cp.sum_largest(x, 2); cp.sum_largest(X, 5); cp.sum_smallest(X, 3); cp.sum_largest(cp.abs(x - 1), 1)
cp.dotsort(x, c(4)); cp.dotsort(X, c(3)); cp.dotsort(cp.exp(x), u(2)); cp.cummax(x); cp.cummax(X, axis=0); cp.cummax(X, axis=1)
cp.ptp(X); cp.ptp(X, axis=0); cp.std(x); cp.var(X); cp.cvar(x, 0.5); cp.max(T, axis=1); cp.max(T, axis=(0, 2))
cp.square(cp.norm(x)); cp.square(cp.pos(cp.norm(x) - 1)); cp.square(cp.norm(x) + plus); cp.abs(minus - cp.abs(s))
cp.norm(cp.hstack([cp.abs(s), plus])); cp.huber(cp.maximum(s, plus)); cp.sum_squares(cp.minimum(x, minus)); cp.power(plus, 3)
cp.square(cp.sum_largest(cp.abs(x), 2)); cp.square(cp.max(cp.hstack([plus, plus + 1]))); cp.norm1(cp.exp(x) - minus)
cp.square(cp.log_sum_exp(cp.abs(x))); cp.inv_pos(cp.geo_mean(x)); cp.sqrt(cp.min(X)); cp.exp(cp.max(x) - cp.log(s))
cp.kron(u(2, 2), cp.abs(X - 1)); cp.convolve(u(2), cp.square(x)); cp.trace(cp.exp(Q)); cp.cumsum(cp.sqrt(x))
cp.reshape(cp.abs(X - 1), (2, 6), order="F"); -u(3, 4) @ cp.square(x); cp.diag(cp.sqrt(y)); cp.square(cp.diag(cp.abs(y)))
"""

#: These need a later CVXPY than the oldest that is supported.
RECENT = """
(s + np.zeros(3))[1]; cp.vstack([x, X, c(4)]); cp.vstack([s, one, dot]); cp.vstack([row, x]); cp.sum_largest(x, 4)
cp.quad_over_lin(X, 3, keepdims=True); cp.quad_over_lin(col, 3, axis=0)
c(2, 2, 3) @ T; T @ c(4, 2); cp.cumsum(T, axis=1); cp.cumsum(X, axis=None); cp.einsum("ij,jk->ik", X, c(4, 2))
cp.stack([x, x + s], axis=1); cp.squeeze(col); cp.swapaxes(T, 0, 2); cp.trace(T[:, :, :3])
cp.sum_squares(X, axis=0); cp.quad_over_lin(X, s, axis=1); cp.sum_largest(X, 2, axis=0); cp.sum_largest(x, 1.5)
cp.geo_mean(X); cp.geo_mean(X, np.arange(1, 13)); cp.geo_mean(X, [1, 2, 3], axis=0); 2**x; wraps.nsd_wrap(Q)
"""
EXACT = """
cp.power(x - 1, 6, approx=False); cp.power(x, 3, approx=False); cp.pnorm(x, 2.5, approx=False); cp.geo_mean(x, approx=False)
"""
NEWEST = """
cp.huber(3 * x - 3, 0.5, t=s); cp.huber(X - 1, t=2); cp.huber(cp.abs(X - 1), parameter(), t=cp.sqrt(s)); cp.huber(2, t=one)
"""

CONSTRAINTS = """
cp.SOC(s, x); cp.SOC(x, X); cp.SOC(y, X, axis=1); cp.SOC(one, c(3, 4) @ x + 1); cp.ExpCone(x, X[0], X[1]); cp.ExpCone(s, 1, x[0])
cp.PowCone3D(x, X[0], 3 * X[1], 0.3); cp.PowCone3D(x, X[0], 3 * X[1], u(4) / 2)
cp.PowConeND(X, 3 * x, np.outer([0.2, 0.3, 0.5], np.ones(4))); cp.NonNeg(cp.log(x)); cp.Zero(x - s); X <= x; col >= row
one == x; s <= c(4); x <= np.array([0, np.inf, -1, np.inf]); cp.norm(X, axis=1) <= y; cp.NonPos(x - s)
"""
RECENT_CONSTRAINTS = "cp.PowCone3DApprox(x[0], x[1], 3 * s, 0.25)"
NEWEST_CONSTRAINTS = "cp.RSOC(s, one, 3 * x); cp.RSOC(x, Y[:, 0], 3 * X); cp.RSOC(y, Q[0], 3 * X, axis=1)"
INDICATOR = "cp.transforms.indicator([y <= 0.1])"

#: Steps from an expression `e` to the next. Many do not fit a given shape or curvature.
STEPS = """
-e; e + s; s - e; e - c(*e.shape); e + e; e / -3; 2 * e; e * -u(); cp.multiply(u(*e.shape), e); e + c(2, 1); e + one
e.T; e[0]; e[-1:]; e[::-1]; e[:, 0]; e[[0, 0, -1]]; cp.vec(e, order="F"); cp.reshape(e, (1, e.size), order="C")
cp.reshape(e, (2, e.size // 2), order="F"); cp.hstack([e, e]); cp.vstack([e, -e]); cp.diag(e); cp.cumsum(e)
u(2, e.shape[0]) @ e; e @ c(e.shape[-1]); cp.sum(e); cp.sum(e, axis=0); cp.sum(e, axis=0, keepdims=True); e + plus
cp.abs(e); cp.pos(e); cp.square(e / 3); cp.max(e, axis=0); cp.min(e); cp.norm1(e); cp.norm(e, "fro"); cp.huber(e)
cp.logistic(e); cp.minimum(e, 1); cp.log_sum_exp(e, keepdims=True); cp.sum_squares(e / 3); cp.max(e, keepdims=True)
"""


def _items(text):
    return [item.strip() for line in text.strip().splitlines() for item in line.split(";")]


def formulas():
    reductions = [atom.format(arguments) for atom in _items(REDUCTIONS) for arguments in _items(REDUCED)]
    later = _items(EXACT) * HAS_EXACT + _items(RECENT) * IS_RECENT + _items(NEWEST) * IS_NEWEST
    return _items(AFFINE) + reductions + _items(CURVED) + later


def constraints():
    later = _items(RECENT_CONSTRAINTS) * IS_RECENT + _items(NEWEST_CONSTRAINTS) * IS_NEWEST
    return _items(CONSTRAINTS) + later


def composition(random, steps):
    """A random expression that obeys the DCP rules."""
    names = _names(random)
    names["e"] = names[random.choice(list(SHAPES))]
    while steps:
        with suppress(Exception):
            e = eval(random.choice(_items(STEPS)), names)
            if e.is_dcp() and 0 < e.size <= 50 and np.shape(_trial_value(e)) == e.shape:
                names["e"], steps = e, steps - 1
    return names["e"]


def _trial_value(expression):
    """CVXPY accepts some shapes that it then cannot compute with."""
    for variable in expression.variables():
        variable.value = np.ones(variable.shape)
    return expression.value


def build(formula, random):
    """The expression, in variables of its own."""
    return eval(formula, _names(random))


def _names(random):
    def c(*shape):
        return random.normal(size=shape)

    def u(*shape):
        return random.uniform(0.5, 1.5, size=shape)

    def gram(size):
        return (root := c(size + 2, size)).T @ root

    def sparse(*shape):
        return sp.csr_matrix(c(*shape) * (random.random(shape) < 0.6))

    def parameter(*shape):
        return cp.Parameter(shape, nonneg=True, value=u(*shape))

    variables = {name: cp.Variable(shape, name=name) for name, shape in SHAPES.items()}
    variables |= dict(
        plus=cp.Variable(name="plus", nonneg=True), minus=cp.Variable(name="minus", nonpos=True)
    )
    return (
        dict(cp=cp, np=np, sp=sp, wraps=wraps, c=c, u=u, gram=gram, sparse=sparse, parameter=parameter)
        | variables
    )
