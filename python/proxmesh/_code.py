"""Costs and solvers of the user's own, which stand where a CVXPY problem does."""

from __future__ import annotations

import itertools
import math
import sys
import threading
import traceback
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass
from pathlib import Path
from typing import TYPE_CHECKING, Any

import cloudpickle
import numpy as np

from ._errors import InputError
from ._native import Registered

if TYPE_CHECKING:
    from cvxpy import Problem, Variable

Shape = tuple[int, ...]
_taken: set[str] = set()
_lock = threading.Lock()


@dataclass(frozen=True, eq=False)
class Cost:
    """A smooth convex cost that is finite everywhere, in NumPy, PyTorch, JAX or anything else.

    Args:
        x: its variable, or a list of them. With a list, each array below is a list of arrays.
        function: takes an array in the shape of `x`, and returns the value and the gradient there.
        hessian: takes the same, and returns the Hessian over all entries in C order. Without it, differences do.
        problem: a CVXPY problem, whose objective is added and whose constraints hold.
    """

    x: Variable | Sequence[Variable]
    function: Callable[[Any], tuple[Any, Any]]
    hessian: Callable[[Any], Any] | None = None
    problem: Problem | None = None


@dataclass(frozen=True, eq=False)
class Solver:
    """A problem that only its own solver knows, such as one in Pyomo or CasADi, or a simulator. It gets ADMM.

    Args:
        x: its shared variable, or a list of them. With a list, each array below is a list of arrays.
        prox: takes the arrays v and rho in the shape of `x`. It returns the x that minimises
            f(x) + sum(rho * (x - v)**2) / 2 within its constraints, and f there.
        convex: if False, a run claims only a stationary point.
    """

    x: Variable | Sequence[Variable]
    prox: Callable[[Any, Any], tuple[Any, Any]]
    convex: bool = True


def variables_of(code: Cost | Solver) -> list[Any]:
    return list(code.x) if isinstance(code.x, list | tuple) else [code.x]


class Call:
    """What the engine calls, with flat arrays. It keeps the traceback of an exception, as the engine only stops."""

    def __init__(self, code: Cost | Solver, names: Sequence[str]) -> None:
        """`names` are those of its variables in the plan."""
        self.names, self.is_list = list(names), isinstance(code.x, list | tuple)
        self.shapes: list[Shape] = [variable.shape for variable in variables_of(code)]
        self.is_convex = bool(code.convex) if isinstance(code, Solver) else None
        self.function: Callable[..., Any] = code.prox if isinstance(code, Solver) else code.function
        self.second = code.hessian if isinstance(code, Cost) else None
        if not callable(self.function) or not (self.second is None or callable(self.second)):
            raise InputError(f"a `{type(code).__name__}` takes a variable, and then functions")
        self.failure: BaseException | None = None
        #: Where a process of its own leaves the traceback.
        self.note: Path | None = None

    def tangent(self, vectors: list[np.ndarray]) -> tuple[float, np.ndarray]:
        with self._guarded():
            value, gradient = _pair(self.function(self._shaped(vectors[0])), "the value and the gradient")
            return float(_numbers(value, (), "value")[0]), self._flat(gradient, "gradient")

    def hessian(self, vectors: list[np.ndarray]) -> tuple[float, np.ndarray]:
        """It is empty if there is none."""
        if not self.second:
            return 0.0, np.empty(0)
        with self._guarded():
            return 0.0, _numbers(self.second(self._shaped(vectors[0])), (vectors[0].size,) * 2, "Hessian")

    def prox(self, vectors: list[np.ndarray]) -> tuple[float, np.ndarray]:
        with self._guarded():
            x, value = _pair(self.function(*map(self._shaped, vectors)), "the minimiser and the cost there")
            x, (value,) = self._flat(x, "minimiser"), _numbers(value, (), "cost")
            if not (np.isfinite(x).all() and math.isfinite(value)):
                raise ValueError("the minimiser or its cost is not finite")
            return float(value), x

    def traceback(self) -> str | None:
        if self.failure:
            return "".join(traceback.format_exception(self.failure)).rstrip()
        return self.note.read_text() if self.note and self.note.exists() else None

    def program(self, agent: str, name: str, folder: Path) -> list[str]:
        """The command of an agent's process that has this under that name."""
        self.note = folder / "traceback.txt"
        folder.mkdir()
        self.send(agent)
        (folder / "start.pickle").write_bytes(cloudpickle.dumps((sys.path, name, self.note)))
        return [sys.executable, str(Path(__file__).with_name("_worker.py")), str(folder)]

    def send(self, agent: str) -> None:
        """Gives its process the function with all that it refers to, such as a parameter, if any of that has changed."""
        if not self.note:
            return
        try:
            pickled = cloudpickle.dumps(self)
        except Exception as error:
            advice = "make such objects within the function, or solve in this process"
            raise InputError(
                f"the function of agent `{agent}` cannot be sent to its process: {error}; {advice}"
            ) from error
        path = self.note.with_name("call.pickle")
        if not (path.exists() and path.read_bytes() == pickled):
            (new := path.with_suffix(".new")).write_bytes(pickled)
            new.replace(path)

    @contextmanager
    def _guarded(self) -> Iterator[None]:
        try:
            yield
        except BaseException as error:
            self.failure = self.failure or error
            if self.note and self.note.parent.exists():
                self.note.write_text(self.traceback() or "")
            raise

    def _shaped(self, vector: np.ndarray) -> Any:
        ends = itertools.accumulate(map(math.prod, self.shapes[:-1]))
        parts = [part.reshape(shape) for part, shape in zip(np.split(vector, list(ends)), self.shapes)]
        return parts if self.is_list else parts[0]

    def _flat(self, given: Any, what: str) -> np.ndarray:
        parts = zip(given if self.is_list else [given], self.shapes, strict=True)
        return np.concatenate([_numbers(part, shape, what) for part, shape in parts])


class StandIn:
    """Takes the place of a call where its agent is only checked, so that it runs in that agent's process alone."""

    def tangent(self, vectors: list[np.ndarray]) -> tuple[float, np.ndarray]:
        return float(vectors[0] @ vectors[0]), 2 * vectors[0]

    def hessian(self, vectors: list[np.ndarray]) -> tuple[float, np.ndarray]:
        return 0.0, np.empty(0)

    def prox(self, vectors: list[np.ndarray]) -> tuple[float, np.ndarray]:
        return 0.0, vectors[0]


@contextmanager
def registered(call: Call, is_called: bool) -> Iterator[str]:
    """Gives the name by which a plan has it. A run resumes only under its own name, so the first that is free is taken."""
    with _lock:
        name = next(name for count in itertools.count() if (name := f"python-{count}") not in _taken)
        _taken.add(name)
    entry = Registered(name, call if is_called else StandIn(), call.names, call.is_convex)
    try:
        yield name
    finally:
        del entry
        _taken.discard(name)


def _pair(given: Any, wanted: str) -> tuple[Any, Any]:
    if not (isinstance(given, tuple | list) and len(given) == 2):
        raise TypeError(f"the function must return {wanted}, but returned a `{type(given).__name__}`")
    return given[0], given[1]


def _numbers(given: Any, shape: Shape, what: str) -> np.ndarray:
    """Flat. A column will do for a vector, as CasADi has no others."""
    numbers = np.asarray(given.detach().cpu() if hasattr(given, "detach") else given)
    if numbers.dtype.kind == "f" and numbers.itemsize < 8:
        advice = 'use `torch.float64`, or `jax.config.update("jax_enable_x64", True)` within the function'
        raise TypeError(f"the {what} is in single precision, which is too coarse: {advice}")
    if numbers.dtype.kind not in "fiu":
        raise TypeError(f"the {what} must hold real numbers, but holds `{numbers.dtype}`")
    if np.squeeze(numbers).shape != tuple(length for length in shape if length != 1):
        raise ValueError(f"the {what} has the shape {numbers.shape}, and not {shape}")
    return numbers.astype(float).ravel()
