"""A constraint's dual variables, from the multiplier of the comparison that stands for it.

A cone is written as g <= 0, so its dual is -grad g times the multiplier. Where g has no gradient, as at the tip of
the cone, a multiplier other than 0 does not determine the dual, and those entries are NaN.
"""

from collections.abc import Mapping

import cvxpy as cp
import numpy as np

from .._arrays import dense
from . import classes
from .linear import runs
from .tree import Node, constant, kind

#: The default tolerance cannot tell a smaller entry of a cone from 0.
RESOLUTION = 1e-6


def save_duals(constraint: Node, multiplier: np.ndarray, answer: Mapping[int, np.ndarray]) -> None:
    """From the multiplier of the first of `rewrites.comparisons` and the variables by `id`."""
    if len(constraint.dual_variables) == 1:
        constraint.save_dual_value(multiplier.reshape(constraint.shape))
        return
    sides = [dense(constant(side, answer)).ravel() for side in constraint.args]
    shapes, multiplier = [side.shape for side in constraint.args], multiplier.ravel()
    match kind(constraint), sides:
        case cp.SOC, [t, x]:
            # CVXPY lays these out itself, in shapes that differ among versions.
            rows = _second_order(multiplier, t, x[runs(shapes[1], constraint.axis)])
            constraint.save_dual_value(np.column_stack([multiplier, rows]).ravel())
            return
        case classes.RotatedCone, [t, u, x]:
            places = runs(shapes[2], constraint.axis if t.size > 1 else None)
            rows = _second_order(multiplier, 2 * t + u, np.column_stack([2 * x[places], 2 * t - u]))
            tilt = rows[:, -1]
            parts = [2 * (multiplier + tilt), multiplier - tilt, _placed(2 * rows[:, :-1], places)]
            shapes[:2] = [(t.size,) if t.size > 1 else ()] * 2
        case cp.ExpCone, [x, y, z]:
            y, z = _resolved(y), _resolved(z)
            parts = [-multiplier, _times(multiplier, -np.log(y / z) - 1), _times(multiplier, y / z)]
        case cp.PowCone3D, [x, y, z]:
            alpha = np.broadcast_to(dense(constant(constraint.alpha)).ravel(), x.shape)
            rows, last = _power(multiplier, np.column_stack([x, y]), np.column_stack([alpha, 1 - alpha]), z)
            parts = [*rows.T, last]
        case _, [x, z]:
            places = runs(shapes[0], constraint.axis)
            rows, last = _power(multiplier, x[places], dense(constant(constraint.alpha)).ravel()[places], z)
            parts = [_placed(rows, places), last]
    for dual, part, shape in zip(constraint.dual_variables, parts, shapes):
        dual.save_value(part.reshape(shape))


def _second_order(multiplier: np.ndarray, t: np.ndarray, rows: np.ndarray) -> np.ndarray:
    """The rows' norm is t wherever the multiplier counts, and t is safer to divide by elsewhere."""
    return _times(multiplier[:, None], -rows / _resolved(t[:, None]))


def _power(
    multiplier: np.ndarray, rows: np.ndarray, weights: np.ndarray, z: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """For |z| <= the rows' weighted geometric mean."""
    rows = _resolved(rows)
    mean = np.prod(rows**weights, axis=1)
    return _times(multiplier[:, None], weights * mean[:, None] / rows), _times(multiplier, -z / mean)


def _resolved(entries: np.ndarray) -> np.ndarray:
    return np.where(entries > RESOLUTION, entries, np.nan)


def _times(multiplier: np.ndarray, slope: np.ndarray) -> np.ndarray:
    return np.where(multiplier == 0, 0.0, multiplier * slope)


def _placed(rows: np.ndarray, places: np.ndarray) -> np.ndarray:
    return rows.ravel()[np.argsort(places, axis=None)]
