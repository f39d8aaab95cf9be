"""One agent's cost, constraints and contributions, as the formulas of a plan."""

from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager
from itertools import islice
from typing import Any, TypeAlias

import cvxpy as cp
import numpy as np

from .._arrays import dense, native
from .._errors import InputError
from .._native import Array, Constraint, Expr
from . import atoms, classes, linear, nests, rewrites
from .formulas import Names, Operand, Shape, Sheet, Term, held, positions
from .parameters import CURRENT, value_of
from .tree import Census, Node, Primer, arguments_of, constant, describe, evaluate, kind, require_dcp
from .variables import Limit, Slot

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
ALWAYS_LINEAR = linear.SELECTIONS | {classes.Add, classes.Negate, classes.Sum, classes.CumSum}
#: Atoms of which any argument may hold parameters.
TAKE_PARAMETERS = ALWAYS_LINEAR | {classes.Multiply, classes.Divide, *atoms.ENTRYWISE, *atoms.REDUCTIONS}

#: A formula's role, and what the user wrote for it.
Source: TypeAlias = tuple[str, Node]


class Agent:
    """Use `minimize`, `require` and `contribute`, and then `table`.

    The census is of all that is to come, so that what is used twice is written once.
    """

    def __init__(
        self,
        name: str,
        slots: Mapping[int, Slot],
        private: Sequence[Slot],
        names: Names,
        census: Census,
    ) -> None:
        self.name, self.slots, self.private = name, dict(slots), list(private)
        self.sheet = Sheet(names)
        self.cost = Expr.number(0)
        self.contributions: dict[str, Expr] = {}
        self.constraints: list[Constraint] = []
        #: The problem's constraints, each with the place of its first comparison among `constraints`.
        self.places: list[tuple[Node, int]] = []
        self.starts: dict[str, np.ndarray] = {}
        #: The variables whose start is our guess, and not the user's.
        self.guessed: set[str] = set()
        #: By the keys of each formula in its table, to speak of in messages.
        self.sources: dict[tuple[str, ...], Source] = {}
        self._origins: list[Node | Limit] = []
        self._own = frozenset(slots)
        self._source: Source = ("", None)
        self._needs: list[Node | Limit] = []
        # By the ids of nodes, which `_alive` keeps from being used again.
        self._alive: list[Node] = []
        self._uses = census.uses
        self._steps = nests.chains(census.atoms)
        self._operands: dict[int, Operand] = {}
        self._curved: set[int] = set()
        #: The nodes that hold parameters which stay so, and no variable.
        self._varying: set[int] = set()
        #: Off for formulas that only the plan's own rules can judge.
        self.follows_dcp = True
        self._primer = Primer()
        self._hidden_signs: set[int] = set()
        self._domains: dict[int, list[Node]] = {}

    def minimize(self, objective: Node) -> None:
        with self._about("the objective", objective):
            operand = self._translate(objective.args[0])
            self._require_dcp(objective)
            cost = self.sheet.take(self.sheet.term(operand), positions(()))
            self.cost = (self.sheet.negate(cost) if isinstance(objective, cp.Maximize) else cost).expr
            self.sources["minimize",] = self._source

    def require(self, what: str, constraint: Node) -> None:
        with self._about(what, constraint):
            first = len(self.constraints)
            for comparison in rewrites.comparisons(constraint):
                self._compare(comparison, constraint)
            if len(self.constraints) > first:
                self.places.append((constraint, first))
            self._require_dcp(constraint)

    def contribute(self, coupling: str, what: str, source: Node, share: Node) -> None:
        with self._about(what, source):
            self.contributions[coupling] = self.sheet.term(self._translate(share)).expr
            self.sources["contributes", coupling] = self._source

    def declare(self, variable: Node) -> None:
        """States the bounds of a variable that no formula may use."""
        with self._about("a variable", variable):
            self._translate(variable)

    def next_value(self, state: str, expression: Node) -> str:
        """The text of a formula that is only evaluated, at the end of a sample."""
        with self._about(f"the next value of `{state}`", expression):
            follows_dcp, self.follows_dcp, slots = self.follows_dcp, False, len(self.slots)
            formula = self.sheet.term(self._translate(expression)).expr
            if len(self.slots) > slots:
                raise InputError("it has another agent's variable, or an atom that plans do not have")
            self.follows_dcp = follows_dcp
            self._needs.clear()
        return str(formula)

    def values(self) -> dict[str, Array]:
        """Of its parameters, as they are now."""
        return {
            name: native(value_of(parameter).reshape(held(parameter.shape)), f"the parameter `{name}`")
            for name, parameter in self.sheet.parameters.items()
        }

    def table(self) -> dict[str, Any]:
        """Its `[agents.NAME]`, without the parameters."""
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

    def origin(self, index: int) -> Node:
        """The constraint or objective that one of `constraints` came from, or the bound or domain that it is."""
        origin = self._origins[index]
        return origin.constraint() if isinstance(origin, Limit) else origin

    @contextmanager
    def _about(self, what: str, source: Node) -> Iterator[None]:
        self._source, lets = (what, source), len(self.sheet.lets)
        try:
            yield
            while self._needs:
                if isinstance(need := self._needs.pop(), Limit):
                    self._limit(need)
                    continue
                for comparison in rewrites.comparisons(need):
                    self._compare(comparison, source if self._has_auxiliaries(need) else need)
        except InputError as error:
            raise InputError(f"agent `{self.name}`, {what}: {error}") from None
        for name in islice(reversed(self.sheet.lets), len(self.sheet.lets) - lets):
            self.sources["let", name] = self._source

    def _has_auxiliaries(self, need: Node) -> bool:
        return any(variable.id not in self._own for variable in Census([need]).variables)

    def _require_dcp(self, whole: Node) -> None:
        """Of an objective or a constraint that has been translated."""
        if self.follows_dcp and not all(
            id(side) in self._operands and id(side) not in self._curved for side in whole.args
        ):
            require_dcp(whole)

    def _compare(self, comparison: Node, origin: Node) -> None:
        sides = [self._translate(side) for side in comparison.args]
        if comparison.size == 0:
            return
        for side, other, bound in zip(comparison.args, sides[::-1], comparison.args[::-1]):
            if id(side) in self._domains and (
                id(bound) in self._varying or not isinstance(other, Term) and np.isinf(dense(other)).any()
            ):
                self._state_domains(side)
        self._state(sides, comparison.shape, kind(comparison) is classes.Equality, origin)

    def _limit(self, limit: Limit) -> None:
        sides = [self._operands[id(limit.variable)], limit.numbers]
        self._state(sides if limit.is_upper else sides[::-1], limit.variable.shape, False, limit)

    def _state(self, sides: Sequence[Operand], shape: Shape, is_equality: bool, origin: Node | Limit) -> None:
        left, right = self.sheet.align(sides, shape)
        self.sources["subject_to", str(len(self.constraints))] = self._source
        self.constraints.append(left.expr.compared(right.expr, is_equality))
        self._origins.append(origin)

    def _translate(self, root: Node) -> Operand:
        """From the bottom up, with a stack of its own."""
        operands, stack = self._operands, [root]
        while stack:
            if id(node := stack[-1]) in operands:
                stack.pop()
                continue
            step = self._step(node)
            below = self._below(node, step)
            if waiting := [argument for argument in below if id(argument) not in operands]:
                stack += reversed(waiting)
                continue
            self._alive.append(stack.pop())
            if step:
                operands[id(node)] = self._chained(node, step)
                continue
            operand = self._operand(node, [operands[id(argument)] for argument in below])
            is_reused = isinstance(operand, Term) and self._uses.get(id(node), 0) > 1
            operands[id(node)] = self.sheet.bind(operand) if is_reused else operand
        return operands[id(root)]

    def _step(self, node: Node) -> nests.Step | None:
        """Its step in a chain, unless its array has proved to be constant, or to have a domain to keep."""
        step = self._steps.get(id(node))
        if not step or (array := self._operands.get(id(step.array))) is None:
            return step
        is_plain = id(step.array) not in self._varying and not self._domains.get(id(step.array))
        return step if isinstance(array, Term) and is_plain else None

    def _below(self, node: Node, step: nests.Step | None) -> Sequence[Node]:
        """What must be translated before it."""
        if not step:
            return [] if type(node) is classes.Indicator else arguments_of(node)
        return [step.before] if step.before is not None and id(step.array) in self._operands else [step.array]

    def _chained(self, atom: Node, step: nests.Step) -> Term:
        sheet = self.sheet
        self._primer.visit(atom)
        if kind(atom) is not classes.Sum or id(step.array) in self._curved:
            self._curved.add(id(atom))
            if self.follows_dcp:
                require_dcp(atom)
        if id(step.array) in self._hidden_signs:
            self._hidden_signs.add(id(atom))
        parts = [] if step.before is None else [sheet.take(self._operands[id(step.before)], positions(()))]
        if step.added.size:
            array = self._operands[id(step.array)] = sheet.bind(self._operands[id(step.array)])
            added = sheet.term(sheet.take(array, step.added))
            whole = sheet.stack("hstack", [*parts, added], (len(parts) + step.added.size,))
            parts = [sheet.call(atoms.REDUCTIONS[kind(atom)], (), [whole])]
        return sheet.take(sheet.bind(parts[0]), positions(atom.shape))

    def _operand(self, node: Node, operands: list[Operand]) -> Operand:
        atom = kind(node)
        if operands:
            self._primer.visit(node)
        elif isinstance(node, cp.Variable) and node.size:
            return self._variable(node)
        elif isinstance(node, cp.Parameter) and node.size and CURRENT.get().is_live(node):
            self._varying.add(id(node))
            return self.sheet.parameter(node)
        elif atom is classes.PartialProblem:
            raise InputError(
                "`partial_optimize` is not supported: private variables are minimised out anyway"
            )
        if self._varying and node.size and not self._varying.isdisjoint(map(id, node.args[: len(operands)])):
            pairs = list(zip(node.args, operands))
            is_given = all(id(x) in self._varying or not isinstance(operand, Term) for x, operand in pairs)
            if is_given or not rewrites.rule_for(node):
                operands = [
                    constant(x) if id(x) in self._varying and not _takes_parameters(node, at) else operand
                    for at, (x, operand) in enumerate(pairs)
                ]
            if is_given and Term in map(type, operands):
                self._varying.add(id(node))
                return atoms.spell(self.sheet, node, operands)
        is_constant = 0 in node.shape or Term not in map(type, operands)
        if is_constant and atom is not classes.Indicator:
            return evaluate(node, operands)
        if _is_linear_in(atom, operands) and self._curved.isdisjoint(map(id, node.args)):
            # Most nodes are affine, and CVXPY need not be asked about them.
            return self._spell(node, operands)
        self._curved.add(id(node))
        return self._curved_operand(node, operands)

    def _curved_operand(self, node: Node, operands: list[Operand]) -> Operand:
        """Of a node that may not be affine."""
        rule = rewrites.rule_for(node)
        if not (rule or atoms.is_native(node) or kind(node) in linear.PRODUCTS):
            raise InputError(f"the atom `{type(node).__name__}` is not supported, in {describe(node)}")
        if self.follows_dcp:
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
        return self._spell(node, operands)

    def _spell(self, node: Node, operands: list[Operand]) -> Term:
        if kind(node) in atoms.BY_SIGN:
            operands[0] = self._signed(node.args[0])
        elif kind(node) in classes.WRAPS or not self._hidden_signs.isdisjoint(map(id, node.args)):
            self._hidden_signs.add(id(node))
        return atoms.spell(self.sheet, node, operands)

    def _variable(self, variable: Node) -> Term:
        if variable.id not in self.slots:  # A rewrite has made it.
            self.slots[variable.id] = Slot(variable, self.sheet.names.numbered("aux"))
            self.private.append(self.slots[variable.id])
        self._needs += self.slots[variable.id].limits(variable)
        if variable.is_nonneg() or variable.is_nonpos():
            self._hidden_signs.add(id(variable))
        return self.sheet.bind(self.slots[variable.id].term(self.sheet))

    def _start_off_zero(self, divisor: Node) -> None:
        """Runs start nearest to 0, where no finite bound on a quotient holds and the first solve fails."""
        for variable in Census([divisor]).variables:
            if variable.size and (slot := self.slots[variable.id]) not in self.private:
                self.starts[slot.name] = slot.encode(np.clip(np.ones(variable.shape), *slot.bounds))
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


def _is_linear_in(atom: type, operands: Sequence[Operand]) -> bool:
    """Whether it is one of the common atoms, and linear in those operands that have variables."""
    if atom is classes.Multiply or atom is classes.MatMul:
        return not (isinstance(operands[0], Term) and isinstance(operands[1], Term))
    return atom in ALWAYS_LINEAR or atom is classes.Divide and not isinstance(operands[1], Term)


def _takes_parameters(atom: Node, at: int) -> bool:
    """Whether its formula is right for any value of this argument."""
    if kind(atom) is classes.MatMul:
        return all(x.ndim <= 2 for x in atom.args)
    if kind(atom) in atoms.BY_SIGN and kind(atom) not in TAKE_PARAMETERS:
        return at == 0 and not rewrites.rule_for(atom) and not atoms.is_one_sided(atom)
    return kind(atom) in TAKE_PARAMETERS


def _is_bounded_variable(node: Node) -> bool:
    return isinstance(node, cp.Variable) and node.is_nonneg()


def _may_drop_entries(atom: Node, operands: Sequence[Operand]) -> bool:
    if kind(atom) in (classes.Multiply, classes.MatMul, classes.QuadForm):
        factor = next((operand for operand in operands if not isinstance(operand, Term)), None)
        return factor is None or bool((factor != 0).sum() < np.prod(factor.shape))
    if kind(atom) is classes.Power:
        return atoms.exponent(atom) == 0
    return linear.is_linear(atom) and kind(atom) not in KEEP_ALL
