"""CVXPY's affine atoms as sparse matrices on their arguments' entries in C order."""

import math
from collections.abc import Sequence

import numpy as np
import scipy.sparse as sp
from cvxpy.atoms.affine.affine_atom import AffAtom

from .._arrays import Numbers, dense
from . import classes
from .formulas import Shape, positions
from .tree import Node, kind

#: Each entry of these is an entry of an argument, or zero.
SELECTIONS = classes.WRAPS | {
    classes.Index,
    classes.SpecialIndex,
    classes.Reshape,
    classes.Transpose,
    classes.Promote,
    classes.BroadcastTo,
    classes.HStack,
    classes.VStack,
    classes.Concatenate,
    classes.DiagOfVector,
    classes.DiagOfMatrix,
    classes.UpperTri,
    classes.Real,
    classes.Conj,
}
#: The constant arguments of these are factors. Those of other affine atoms are added.
PRODUCTS = frozenset(
    [classes.MatMul, classes.Multiply, classes.Divide, classes.Kron, classes.Conv, classes.Convolve]
)


def is_linear(node: Node) -> bool:
    return isinstance(node, AffAtom) and classes.is_cvxpys(type(node)) and node.is_atom_affine()


def ranges(index: Node) -> list[range]:
    """What an `index` takes along each axis."""
    return [range(part.start, part.stop, part.step) for part in index.key]


def picks(atom: Node) -> np.ndarray:
    """For each entry of a selection, its place among all arguments' entries end to end; -1 for a zero."""
    if kind(atom) is classes.Index and len(atom.key) == atom.args[0].ndim > 0:
        # A loop over the entries or the rows of an array must not list them all each time.
        if not atom.shape:
            return np.asarray(np.ravel_multi_index([part.start for part in atom.key], atom.args[0].shape))
        grid = np.ix_(*(np.arange(run.start, run.stop, run.step) for run in ranges(atom)))
        return np.ravel_multi_index(grid, atom.args[0].shape).reshape(atom.shape)
    labels, start = [], 1
    for argument in atom.args:
        labels.append(np.arange(start, start + argument.size).reshape(argument.shape))
        start += argument.size
    return dense(atom.numeric(labels)).astype(int).reshape(atom.shape) - 1


def selection(places: np.ndarray, size: int, weights: Numbers = 1.0) -> Numbers:
    """The matrix that picks these places out of so many entries, and weighs them."""
    (rows,) = np.nonzero(places.ravel() >= 0)
    entries = np.broadcast_to(weights, places.shape).ravel()[rows]
    return sp.csr_array((entries, (rows, places.ravel()[rows])), shape=(places.size, size))


def runs(shape: Shape, axis: int | Sequence[int] | None) -> np.ndarray:
    """A row for each result of a reduction, with the places that it reduces in Fortran order."""
    axes = list(range(len(shape))) if axis is None or not shape else [a % len(shape) for a in np.ravel(axis)]
    moved = np.moveaxis(positions(shape), axes[::-1], range(-len(axes), 0))
    return moved.reshape(-1, math.prod(shape[axis] for axis in axes))


def matrices(atom: Node, constants: Sequence[Numbers | None]) -> dict[int, Numbers]:
    """The matrix of each argument that is no factor, by its index. `constants` has None for the others."""
    if kind(atom) in SELECTIONS:
        ends = np.cumsum([0, *(argument.size for argument in atom.args)])
        whole = selection(picks(atom), ends[-1]).tocsc()
        return {at: whole[:, ends[at] : ends[at + 1]] for at in range(len(atom.args))}
    factors = [constant if kind(atom) in PRODUCTS else None for constant in constants]
    return {
        at: sp.csr_array(_matrix(atom, at, factors)) for at, factor in enumerate(factors) if factor is None
    }


def _matrix(atom: Node, at: int, factors: Sequence[Numbers | None]) -> Numbers:
    shape, size = atom.args[at].shape, atom.args[at].size
    other: Numbers = factors[1 - at] if len(factors) == 2 else None

    def stretch(weights: Numbers) -> Numbers:
        return selection(np.broadcast_to(positions(shape), atom.shape), size, weights)

    match kind(atom):
        case classes.Add:
            return stretch(1.0)
        case classes.Negate:
            return stretch(-1.0)
        case classes.Multiply:
            return stretch(dense(other))
        case classes.Divide:
            return stretch(1 / dense(other))
        case classes.MatMul if () in (shape, other.shape):
            return stretch(dense(other))
        case classes.MatMul if max(len(shape), other.ndim) <= 2:
            if at == 1:
                left = other if other.ndim == 2 else other[None, :]
                return sp.kron(sp.csr_array(left), sp.identity(size // left.shape[1]), "csr")
            right = other if other.ndim == 2 else other[:, None]
            return sp.kron(sp.identity(size // right.shape[0]), sp.csr_array(right.T), "csr")
        case classes.Sum:
            places = runs(shape, atom.axis)
            rows = np.repeat(np.arange(len(places)), places.shape[1])
            return sp.csr_array((np.ones(size), (rows, places.ravel())), shape=(len(places), size))
        case classes.Kron:
            labels = [positions(shape), np.ones(other.shape, dtype=int)]
            weights = [np.ones(shape), dense(other)]
            order = -1 if at else 1
            return selection(np.kron(*labels[::order]), size, np.kron(*weights[::order]))
        case classes.Conv | classes.Convolve:
            kernel = dense(other).ravel()
            return sp.diags(kernel, -np.arange(kernel.size), shape=(atom.size, size))
    # Any other linear map is known by what it makes of each unit vector.
    values = [np.zeros(a.shape) if factor is None else dense(factor) for a, factor in zip(atom.args, factors)]
    return _probed(atom, at, values)


def _probed(atom: Node, at: int, values: list[np.ndarray]) -> Numbers:
    size, rows, entries, ends = values[at].size, [], [], [0]
    for place in range(size):
        values[at].flat[place] = 1
        column = dense(atom.numeric(values)).ravel()
        rows.append(np.flatnonzero(column))
        entries.append(column[rows[-1]])
        ends.append(ends[-1] + len(rows[-1]))
        values[at].flat[place] = 0
    return sp.csc_array((np.concatenate(entries), np.concatenate(rows), ends), shape=(atom.size, size))
