"""CVXPY's classes. Their names and modules differ among versions, so most are taken from what its functions make."""

from inspect import isabstract

import cvxpy as cp
import numpy as np
from cvxpy.atoms.affine import wraps
from cvxpy.lin_ops.lin_utils import ID_COUNTER
from cvxpy.transforms.partial_optimize import PartialProblem as PartialProblem


def is_cvxpys(node_class: type) -> bool:
    """A user's subclass may mean anything."""
    return node_class.__module__.startswith("cvxpy.")


def _exact(usual: type) -> type:
    """Later versions make a subclass that rounds the exponents, unless they are told to be exact."""
    base = usual.__mro__[1]
    return usual if isabstract(base) else base


# Unnamed variables are called after their ids, which the samples must not shift.
_next_id = ID_COUNTER.count
_x, _X = cp.Variable(2), cp.Variable((2, 2))

Add, Negate, Divide = type(_x + _x), type(-_x), type(_x / 2)
Multiply, MatMul, Kron = type(cp.multiply([1, 2], _x)), type(_X @ _x), type(cp.kron(np.eye(2), _X))
Convolve, Conv = type(cp.convolve([1], _x)), getattr(cp, "conv", None)
Sum, CumSum = type(cp.sum(_x)), type(cp.cumsum(_x))

Index, SpecialIndex, Transpose = type(_x[0]), type(_x[[0]]), type(_X.T)
Reshape, Promote = type(cp.vec(_X, order="C")), type(cp.promote(_x[0], (2,)))
BroadcastTo, Concatenate = type(cp.broadcast_to(_x, (2, 2))), type(cp.concatenate([_x, _x]))
HStack, VStack = type(cp.hstack([_x, _x])), type(cp.vstack([_x, _x]))
DiagOfVector, DiagOfMatrix, UpperTri = type(cp.diag(_x)), type(cp.diag(_X)), type(cp.upper_tri(_X))
Real, Conj = type(cp.real(_x)), type(cp.conj(_x))
WRAPS = frozenset(filter(is_cvxpys, wraps.Wrap.__subclasses__()))

Abs, Exp, Log, Log1p = type(cp.abs(_x)), type(cp.exp(_x)), type(cp.log(_x)), type(cp.log1p(_x))
Logistic, Huber, XExp = type(cp.logistic(_x)), type(cp.huber(_x)), type(cp.xexp(_x))
Entr, KlDiv, RelEntr = type(cp.entr(_x)), type(cp.kl_div(_x, _x)), type(cp.rel_entr(_x, _x))
Maximum, Minimum = type(cp.maximum(_x, _x)), type(cp.minimum(_x, _x))

Max, Min, LogSumExp = type(cp.max(_x)), type(cp.min(_x)), type(cp.log_sum_exp(_x))
Norm1, NormInf = type(cp.norm1(_x)), type(cp.norm_inf(_x))
SumLargest, DotSort, CumMax = type(cp.sum_largest(_x, 1)), type(cp.dotsort(_x, [1])), type(cp.cummax(_x))
QuadForm, QuadOverLin = type(cp.quad_form(_x, np.eye(2))), type(cp.quad_over_lin(_x, 2))
MatrixFrac, Indicator = type(cp.matrix_frac(_x, _X)), type(cp.transforms.indicator([_x <= 0]))
Power, PNorm, GeoMean = type(cp.power(_x, 3)), type(cp.pnorm(_x, 3)), type(cp.geo_mean(_x))

Inequality, Equality = type(_x <= 0), type(_x == 0)

ID_COUNTER.count = _next_id

# The oldest versions lack these.
HuberPerspective, RotatedCone = getattr(cp, "HuberPerspectiveAtom", None), getattr(cp, "RSOC", None)

#: Each class that is translated as another one is, and that one.
VARIANTS: dict[type, type] = {_exact(usual): usual for usual in (Power, PNorm, GeoMean)}
VARIANTS[getattr(cp, "PowCone3DApprox", cp.PowCone3D)] = cp.PowCone3D
