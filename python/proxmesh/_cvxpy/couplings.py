"""Splits a constraint over several agents' variables into what each contributes to its sum.

A matrix is carried down from the constraint through its affine atoms, until it meets a term that one agent can
work out alone. So a contribution holds only that agent's own coefficients. While that matrix is diagonal,
as it is for most sums, a vector stands for it: SciPy takes far longer to make a small matrix than to use it.
"""

from collections import defaultdict
from collections.abc import Mapping

import cvxpy as cp
import numpy as np
import scipy.sparse as sp
from cvxpy.atoms.elementwise.elementwise import Elementwise

from .._arrays import Numbers, dense
from .._errors import InputError, listed
from . import classes, linear, rewrites
from .formulas import Shape, held, positions
from .parameters import CURRENT
from .tree import Census, Node, Primer, bottom_up, constant, describe, kind, require_dcp

#: A matrix, and the expression on whose entries in C order it acts.
Piece = tuple[Numbers, Node]


class Coupling:
    """`shares` by agent add up to the left side less the right one."""

    def __init__(self, constraint: Node, holders: Mapping[int, frozenset[int]]) -> None:
        comparison, *more = rewrites.comparisons(constraint)
        if more or kind(constraint) not in (
            classes.Equality,
            classes.Inequality,
            cp.Zero,
            cp.NonPos,
            cp.NonNeg,
        ):
            raise InputError(
                f"a coupling is written with ==, <= or >=, and this is a `{type(constraint).__name__}`"
            )
        self.constraint, self.holders = constraint, holders
        self.relation = "==" if kind(comparison) is classes.Equality else "<="
        #: By the id of each node, the agents that hold all its variables. None if it has none.
        self._owners: dict[int, frozenset[int] | None] = {}
        self._primer = Primer()
        self._alive: list[Node] = []
        self._survey(comparison.expr)
        require_dcp(comparison)
        excess = self._excess(comparison)
        self.shape = held(excess.shape)
        #: The terms that hold parameters which stay so.
        varying: list[Piece] = []
        pieces, offset = self._split(excess, np.ones(excess.size), varying)
        if not pieces:
            raise InputError(f"{describe(constraint)} has no variable")
        # A limit of infinity always holds, as does 0 <= 1.
        binds = (offset > -np.inf) | (self.relation == "==")
        if not np.isfinite(offset[binds]).all():
            raise InputError(f"{describe(constraint)} can never hold, as one side is infinite")
        if not binds.all():
            rows = _sparse(binds.astype(float))
            pieces = {
                agent: [(rows @ _sparse(matrix), x) for matrix, x in own] for agent, own in pieces.items()
            }
            varying = [(rows @ _sparse(matrix), x) for matrix, x in varying]
        offset = np.where(binds, offset, -1.0).reshape(self.shape) / len(pieces)
        varying = [(matrix / len(pieces), x) for matrix, x in varying]
        self.shares = {agent: _sum(own + varying, offset) for agent, own in sorted(pieces.items())}

    def _excess(self, comparison: Node) -> Node:
        """The left side less the right one. A limit on the largest of several sums is a limit on each."""
        atom, limit = comparison.args
        is_largest = kind(atom) in (classes.Max, classes.NormInf) and comparison.size == 1
        if not (
            (is_largest or kind(atom) is classes.Abs) and self._is_joint(atom) and atom.args[0].is_affine()
        ):
            return comparison.expr
        sides = [atom.args[0]] if kind(atom) is classes.Max else [atom.args[0], -atom.args[0]]
        return cp.hstack([cp.vec(side - limit, order="C") for side in sides])

    def _survey(self, root: Node) -> None:
        for node in bottom_up([root], lambda node: [] if id(node) in self._owners else node.args):
            if id(node) in self._owners:
                continue
            self._alive.append(node)
            if node.args:
                self._primer.visit(node)
                below = [owners for x in node.args if (owners := self._owners[id(x)]) is not None]
                self._owners[id(node)] = frozenset.intersection(*below) if below and node.size else None
            elif isinstance(node, cp.Variable) and node.size:
                if node.id not in self.holders:
                    raise InputError(
                        f"the variable `{node.name()}` is in no agent's problem, so nobody decides it"
                    )
                self._owners[id(node)] = self.holders[node.id]
            else:
                self._owners[id(node)] = None

    def _is_constant(self, node: Node) -> bool:
        return self._owners[id(node)] is None

    def _is_joint(self, node: Node) -> bool:
        return self._owners.get(id(node)) == frozenset()

    def _split(
        self, root: Node, matrix: Numbers, varying: list[Piece] | None = None
    ) -> tuple[dict[int, list[Piece]], np.ndarray]:
        """`matrix` times the root, as each agent's pieces and a constant. Parameters go to `varying`, if it is given."""
        self._survey(root)
        pieces, offset, reaching = defaultdict(list), np.zeros(matrix.shape[0]), {id(root): matrix}
        order = bottom_up(
            [root], lambda node: node.args if self._is_joint(node) and linear.is_linear(node) else []
        )
        for node in reversed(list(order)):
            if (matrix := reaching.pop(id(node), None)) is None:
                continue
            if (owners := self._owners[id(node)]) is None and varying is not None and _stays(node):
                varying.append((matrix, node))
            elif owners is None:
                numbers = dense(constant(node)).ravel()
                offset += _weighed(matrix, numbers) if matrix.ndim == 1 else matrix @ numbers
            elif owners:
                pieces[min(owners)].append((matrix, node))
            elif linear.is_linear(node):
                for at, product in self._carried(matrix, node).items():
                    key = id(node.args[at])
                    reaching[key] = _added(reaching[key], product) if key in reaching else product
            else:
                own, rest = self._split_atom(node, matrix)
                offset += rest
                for agent, more in own.items():
                    pieces[agent] += more
        return pieces, offset

    def _carried(self, matrix: Numbers, atom: Node) -> dict[int, Numbers]:
        """The matrix that reaches each argument of an affine atom, by its index."""
        if kind(atom) is classes.Add and all(argument.shape == atom.shape for argument in atom.args):
            return dict.fromkeys(range(len(atom.args)), matrix)
        constants = [constant(argument) if self._is_constant(argument) else None for argument in atom.args]
        if matrix.ndim == 1 and (scaling := _scaling(atom, constants)):
            at, factor = scaling
            return {at: _weighed(matrix, np.broadcast_to(factor, atom.shape).ravel())}
        inner, matrix = linear.matrices(atom, constants), _sparse(matrix)
        return {at: sp.csr_array(matrix @ factor) for at, factor in inner.items()}

    def _split_atom(self, atom: Node, matrix: Numbers) -> tuple[dict[int, list[Piece]], np.ndarray]:
        """An atom of several agents' variables, which must act entry by entry on what is one agent's each."""
        x, axes = atom.args[0], (getattr(atom, "axis", None), getattr(atom, "keepdims", False))
        if kind(atom) is classes.Norm1:
            return self._split(cp.sum(cp.abs(x), *axes), matrix)
        if kind(atom) is classes.QuadOverLin and self._is_constant(atom.args[1]):
            return self._split(cp.sum(cp.square(x), *axes) / constant(atom.args[1]).item(), matrix)
        if not isinstance(atom, Elementwise):
            raise self._inseparable(atom)
        # A linear map that stretches an argument, as the atom would.
        stretches = [np.broadcast_to(positions(x.shape), atom.shape) for x in atom.args]
        arguments = [
            self._split(x, linear.selection(places, x.size)) for x, places in zip(atom.args, stretches)
        ]
        entries: dict[int, np.ndarray] = defaultdict(lambda: np.zeros(atom.size, dtype=bool))
        for own, _ in arguments:
            for agent, parts in own.items():
                entries[agent] |= sum(abs(part).sum(axis=1) for part, _ in parts) > 0
        if ((owners := np.sum(list(entries.values()), axis=0)) > 1).any():
            raise self._inseparable(atom)
        entries[min(entries)] |= owners == 0
        pieces = {}
        for agent, rows in ((agent, np.flatnonzero(mask)) for agent, mask in entries.items() if mask.any()):
            own_arguments = [
                _sum([(part[rows], x) for part, x in own.get(agent, [])], offset[rows])
                for own, offset in arguments
            ]
            pieces[agent] = [(_sparse(matrix)[:, rows], atom.copy(own_arguments))]
        return pieces, np.zeros(matrix.shape[0])

    def _inseparable(self, atom: Node) -> InputError:
        names = listed(variable.name() for variable in Census([atom]).variables)
        return InputError(
            f"{describe(atom)} is no sum of terms that each belong to one agent, as no agent holds all of "
            f"{names}. Give one agent a variable for the inner sum, and couple that with =="
        )


def _stays(term: Node) -> bool:
    """Whether it holds a parameter that stays one. An infinite one does not, as it takes a row away."""
    live = [
        node for node in bottom_up([term]) if isinstance(node, cp.Parameter) and CURRENT.get().is_live(node)
    ]
    return bool(live) and all(node.value is None or np.isfinite(dense(node.value)).all() for node in live)


def _scaling(atom: Node, constants: list[Numbers | None]) -> tuple[int, Numbers] | None:
    """The index of the argument whose entries the atom only scales, and by what."""
    at = [numbers is None for numbers in constants].index(True)
    if atom.args[at].shape != atom.shape:
        return None
    match kind(atom):
        case classes.Negate:
            return at, -1.0
        case classes.Multiply:
            return at, dense(constants[1 - at])
        case classes.Divide:
            return at, 1 / dense(constants[1])
    return None


def _sparse(matrix: Numbers) -> Numbers:
    return sp.diags_array(matrix, format="csr") if matrix.ndim == 1 else matrix


def _weighed(weights: np.ndarray, numbers: Numbers) -> np.ndarray:
    """As in a sparse product, a weight of 0 leaves nothing even of an infinity."""
    return np.multiply(weights, numbers, out=np.zeros(len(weights)), where=weights != 0) + 0.0


def _added(first: Numbers, second: Numbers) -> Numbers:
    return first + second if first.ndim == second.ndim else _sparse(first) + _sparse(second)


def _sum(pieces: list[Piece], offset: np.ndarray) -> Node:
    """In the shape of the offset."""
    terms = [_product(matrix, expression, offset.shape) for matrix, expression in pieces]
    if offset.any() or not terms:
        terms.append(cp.Constant(offset))
    return sum(terms[1:], terms[0])


def _product(matrix: Numbers, expression: Node, shape: Shape) -> Node:
    if matrix.ndim == 1:
        shaped = _reshaped(expression, shape)
        return shaped if (matrix == 1).all() else cp.multiply(matrix.reshape(shape), shaped)
    matrix = matrix.tocsr()
    matrix.eliminate_zeros()
    rows, columns = matrix.shape
    if rows == columns and matrix.nnz == np.count_nonzero(weights := matrix.diagonal()):
        return _product(weights, expression, shape)
    factor = matrix.toarray() if 2 * matrix.nnz > rows * columns else matrix
    return _reshaped(factor @ _reshaped(expression, (columns,)), shape)


def _reshaped(expression: Node, shape: Shape) -> Node:
    return expression if expression.shape == shape else cp.reshape(expression, shape, order="C")
