"""One agent's cost, constraints and contributions, as the formulas of a plan."""

from collections import Counter
from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager
from typing import Any

import cvxpy as cp
import numpy as np

from .._arrays import dense, native
from .._errors import InputError
from . import atoms, classes, linear, rewrites
from .formulas import Names, Operand, Sheet, Term, positions
from .tree import Node, arguments_of, bottom_up, describe, evaluate, kind, require_dcp
from .variables import Slot

#: Affine atoms in which every entry of every argument counts.
KEEP_ALL = frozenset(
    [
        classes.Add,
        classes.Negate,
        classes.Divide,
        classes.Sum,
        classes.Promote,
        classes.Reshape,
        classes.Transpose,
        classes.HStack,
        classes.VStack,
    ]
)


class Agent:
    """Use `minimize`, `require` and `contribute`, and then `table`."""

    def __init__(self, name: str, slots: Mapping[int, Slot], private: Sequence[Slot], names: Names) -> None:
        self.name, self.slots, self.private = name, dict(slots), list(private)
        self.sheet = Sheet(names)
        self.cost = "0"
        self.contributions: dict[str, str] = {}
        self.constraints: list[str] = []
        #: For each of those, the constraint or objective that it came from, or the bound or domain that it is.
        self.origins: list[Node] = []
        #: The problem's constraints, each with the place of its first comparison among `constraints`.
        self.places: list[tuple[Node, int]] = []
        self.starts: dict[str, np.ndarray] = {}
        #: The variables whose start is our guess, and not the user's.
        self.guessed: set[str] = set()
        #: What the user wrote for each formula, to speak of in messages.
        self.sources: dict[str, tuple[str, Node]] = {}
        self._own = frozenset(slots)
        self._source: tuple[str, Node] = ("", None)
        # By the ids of nodes, which `_alive` keeps from being used again.
        self._alive: list[Node] = []
        self._operands: dict[int, Operand] = {}
        self._hidden_signs: set[int] = set()
        self._domains: dict[int, list[Node]] = {}
        self._uses: Counter[int] = Counter()
        self._needs: list[Node] = []

    def count_uses(self, roots: Sequence[Node]) -> None:
        """Tells of all that is to come, so that what is used twice is written once."""
        self._uses.update(id(argument) for node in bottom_up(roots) for argument in node.args)

    def minimize(self, objective: Node) -> None:
        with self._about("the objective", objective):
            operand = self._translate(objective.args[0])
            require_dcp(objective)
            cost = self.sheet.take(self.sheet.term(operand), positions(()))
            self.cost = self._noted(
                (self.sheet.negate(cost) if isinstance(objective, cp.Maximize) else cost).text
            )

    def require(self, what: str, constraint: Node) -> None:
        with self._about(what, constraint):
            first = len(self.constraints)
            for comparison in rewrites.comparisons(constraint):
                self._compare(comparison, constraint)
            if len(self.constraints) > first:
                self.places.append((constraint, first))
            require_dcp(constraint)

    def contribute(self, coupling: str, what: str, source: Node, share: Node) -> None:
        with self._about(what, source):
            self.contributions[coupling] = self._noted(self.sheet.term(self._translate(share)).text)

    def table(self) -> dict[str, Any]:
        """Its `[agents.NAME]`."""
        what = f"an array of agent `{self.name}`"
        return {
            "minimize": self.cost,
            "subject_to": self.constraints,
            "private": {slot.name: slot.size for slot in self.private},
            "contributes": self.contributions,
            "start": {name: native(numbers, what) for name, numbers in self.starts.items()},
            "let": self.sheet.lets,
            "data": {name: native(numbers, what) for name, numbers in self.sheet.data.items()},
        }

    def source(self, keys: Sequence[str]) -> tuple[str, Node] | None:
        """What the user wrote for the formula at these keys of its table."""
        match keys:
            case ["minimize"]:
                return self.sources.get(self.cost)
            case ["subject_to", index]:
                return self.sources.get(self.constraints[int(index)])
            case ["contributes" | "let" as table, name]:
                return self.sources.get((self.sheet.lets if table == "let" else self.contributions)[name])
        return None

    @contextmanager
    def _about(self, what: str, source: Node) -> Iterator[None]:
        self._source = (what, source)
        try:
            yield
            while self._needs:
                for comparison in rewrites.comparisons(need := self._needs.pop()):
                    self._compare(comparison, source if self._has_auxiliaries(need) else need)
        except InputError as error:
            raise InputError(f"agent `{self.name}`, {what}: {error}") from None

    def _has_auxiliaries(self, need: Node) -> bool:
        return any(isinstance(node, cp.Variable) and node.id not in self._own for node in bottom_up([need]))

    def _noted(self, formula: str) -> str:
        self.sources[formula] = self._source
        return formula

    def _compare(self, comparison: Node, origin: Node) -> None:
        sides = [self._translate(side) for side in comparison.args]
        if comparison.size == 0:
            return
        for side, other in zip(comparison.args, sides[::-1]):
            if not isinstance(other, Term) and np.isinf(dense(other)).any():
                self._state_domains(side)
        left, right = self.sheet.align(sides, comparison.shape)
        relation = "==" if kind(comparison) is classes.Equality else "<="
        self.constraints.append(self._noted(f"{left.text} {relation} {right.text}"))
        self.origins.append(origin)

    def _translate(self, root: Node) -> Operand:
        for node in bottom_up([root], self._below):
            if id(node) not in self._operands:
                self._alive.append(node)
                lets = len(self.sheet.lets)
                operand = self._operand(node)
                if isinstance(operand, Term) and self._uses[id(node)] > 1:
                    operand = self.sheet.bind(operand)
                self._operands[id(node)] = operand
                for formula, _ in zip(reversed(self.sheet.lets.values()), range(len(self.sheet.lets) - lets)):
                    self._noted(formula)
        return self._operands[id(root)]

    def _below(self, node: Node) -> Sequence[Node]:
        return [] if id(node) in self._operands or kind(node) is classes.Indicator else arguments_of(node)

    def _operand(self, node: Node) -> Operand:
        if isinstance(node, cp.Variable) and node.size:
            return self._variable(node)
        if kind(node) is classes.PartialProblem:
            raise InputError(
                "`partial_optimize` is not supported: private variables are minimised out anyway"
            )
        operands = [self._operands[id(argument)] for argument in self._below(node)]
        is_constant = node.size == 0 or not any(isinstance(operand, Term) for operand in operands)
        # CVXPY remembers these answers, so asked from the bottom up they never recurse far.
        if operands:
            node.is_constant(), node.is_nonneg(), node.is_nonpos()
        if is_constant and kind(node) is not classes.Indicator:
            return evaluate(node, operands)
        rule = rewrites.rule_for(node)
        if not (rule or atoms.is_native(node) or kind(node) in linear.PRODUCTS):
            raise InputError(f"the atom `{type(node).__name__}` is not supported, in {describe(node)}")
        node.is_convex(), node.is_concave(), node.is_affine()
        require_dcp(node)
        if rule:
            self._hidden_signs.add(id(node))
            if kind(node) is classes.QuadOverLin:
                self._start_off_zero(node.args[1])
            stand_in = rule(node, self._needs)
            operand = self._translate(stand_in)
            self._domains[id(node)] = self._domains.get(id(stand_in), [])
            return operand
        self._track_domains(node, operands)
        if kind(node) in atoms.BY_SIGN:
            operands[0] = self._signed(node.args[0])
        elif kind(node) in classes.WRAPS or any(id(argument) in self._hidden_signs for argument in node.args):
            self._hidden_signs.add(id(node))
        return atoms.spell(self.sheet, node, operands)

    def _variable(self, variable: Node) -> Term:
        if variable.id not in self.slots:  # A rewrite has made it.
            self.slots[variable.id] = Slot(variable, self.sheet.names.numbered("aux"))
            self.private.append(self.slots[variable.id])
        low, high = self.slots[variable.id].bounds()
        self._needs += [variable <= high] if (high < np.inf).any() else []
        self._needs += [variable >= low] if (low > -np.inf).any() else []
        if variable.is_nonneg() or variable.is_nonpos():
            self._hidden_signs.add(id(variable))
        return self.sheet.bind(self.slots[variable.id].term(self.sheet))

    def _start_off_zero(self, divisor: Node) -> None:
        """Runs start nearest to 0, where no finite bound on a quotient holds and the first solve fails."""
        for node in bottom_up([divisor]):
            if (
                isinstance(node, cp.Variable)
                and node.size
                and (slot := self.slots[node.id]) not in self.private
            ):
                self.starts[slot.name] = slot.encode(np.clip(1.0, *slot.bounds()))
                self.guessed.add(slot.name)

    def _signed(self, argument: Node) -> Operand:
        """The argument with its sign made plain, where that follows from constraints that a plan's rules ignore."""
        operand = self._operands[id(argument)]
        if id(argument) not in self._hidden_signs or argument.is_affine():
            return operand
        if argument.is_convex() and argument.is_nonneg():
            return self.sheet.call("pos", argument.shape, [operand])
        if argument.is_concave() and argument.is_nonpos():
            return self.sheet.negate(self.sheet.call("neg", argument.shape, [operand]))
        return operand

    def _track_domains(self, atom: Node, operands: Sequence[Operand]) -> None:
        """An entry that is left out or weighed by zero has no domain in a plan, but keeps it in CVXPY."""
        pending = {id(x): x for argument in atom.args for x in self._domains.get(id(argument), [])}
        if atoms.has_domain(atom):
            pending |= {id(x): x for x in atom.args if not x.is_constant()}
        if atoms.is_one_sided(atom) and atom.args[0].is_affine() and not atom.args[0].is_nonneg():
            self._needs.append(atom.args[0] >= 0)
        if pending:
            self._domains[id(atom)] = list(pending.values())
            if _may_drop_entries(atom, operands):
                self._state_domains(atom)

    def _state_domains(self, node: Node) -> None:
        self._needs += [x >= 0 for x in self._domains.pop(id(node), []) if not _is_bounded_variable(x)]


def _is_bounded_variable(node: Node) -> bool:
    return isinstance(node, cp.Variable) and node.is_nonneg()


def _may_drop_entries(atom: Node, operands: Sequence[Operand]) -> bool:
    if kind(atom) in (classes.Multiply, classes.MatMul, classes.QuadForm):
        factor = next(operand for operand in operands if not isinstance(operand, Term))
        return bool((factor != 0).sum() < np.prod(factor.shape))
    if kind(atom) is classes.Power:
        return atoms.exponent(atom) == 0
    return linear.is_linear(atom) and kind(atom) not in KEEP_ALL
