"""Agents that stay up between solves."""

from __future__ import annotations

import threading
import weakref
from contextlib import ExitStack
from numbers import Real
from typing import TYPE_CHECKING, Any, NamedTuple, TypeVar, cast

from . import _native
from ._command import binary
from ._engine import explained
from ._errors import InputError, RunError
from ._jobs import Folder, Plan, cleared_on_failure, is_path, out_of, source_of
from ._options import Options
from ._results import Result

if TYPE_CHECKING:
    from typing_extensions import Unpack

    from ._api import Problems
    from ._cvxpy.model import Model

Self = TypeVar("Self", bound="Staying")


class Running(NamedTuple):
    model: Model
    plan: Plan
    job: _native.Job
    session: _native.Session


class Staying:
    """What a `Session` and an `Agent` have in common. A subclass says how to start."""

    #: It has all agents, so it may start them again whenever it must.
    _is_whole = True

    def __init__(self, model: Model) -> None:
        self._model = model
        self._running: Running | None = None
        self._stack, self._lock = ExitStack(), threading.Lock()
        self._closer = weakref.finalize(self, self._stack.close)

    def __enter__(self: Self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self.close()

    def close(self) -> None:
        """Ends its part in the run, and returns once its processes have gone."""
        self._running = None
        self._closer()

    def solve(self, time_limit: float | None = None) -> Result:
        """Solves for the present values of the parameters, from the last answer, and sets `.value` and `.dual_value`.

        After `time_limit` seconds of rounds, it returns the point that they have reached.

        Raises:
            InputError: a parameter has no valid value. The next solve may have one.
            RunError: as for `run`.
        """
        _check_limit(time_limit)
        with self._lock, cleared_on_failure(self._model):
            if not self._closer.alive:
                raise RunError("the session is closed")
            if self._running and self._running.model.parameters.have_changed():
                self._outdate(self._running.model)
            return self._solve(self._running or self._start(), time_limit)

    def _outdate(self, model: Model) -> None:
        """A parameter has changed that the plan has as numbers."""
        self._stop()

    def _start(self) -> Running:
        model = self._model.afresh()
        with ExitStack() as stack:
            plan, job, session = self._begin(model, stack)
            stack.callback(session.close)
            self._stack.push(stack.pop_all())
        self._model, self._running = model, Running(model, plan, job, session)
        return self._running

    def _begin(self, model: Model, stack: ExitStack) -> tuple[Plan, _native.Job, _native.Session]:
        raise NotImplementedError

    def _stop(self) -> None:
        self._running = None
        self._stack.close()

    def _solve(self, running: Running, time_limit: float | None) -> Result:
        model, plan, job, session = running
        values = [agent.values() for agent in model.agents]
        limit = time_limit or plan.options.get("time_limit")
        for who, _, call in plan.calls.values():
            call.send(who)
        try:
            with plan.blaming(), explained(job, model.explain), plan.watcher() as watcher:
                ended = session.solve(values, limit, watcher)
        except BaseException as error:
            # A party whose numbers are refused is still in the run.
            if self._is_whole or not isinstance(error, InputError):
                self._stop()
            raise
        return plan.result(ended, values, self._is_whole)


class Session(Staying):
    """Agents that stay up, so that a change of a `cvxpy.Parameter` moves only numbers.

    Set the parameters' values, call `solve()`, and repeat. Use it in a `with` statement, or call `close()`.

    Args:
        processes: whether each agent is a process, or all are in this one. The bits are the same.
        out, force: where the logs are kept.

    The other keywords are those of `run`. The agents start with the first solve.
    """

    def __init__(
        self,
        problems: Problems,
        graph: Any = None,
        tolerance: float | None = None,
        *,
        processes: bool = True,
        out: Folder | None = None,
        force: bool = False,
        **options: Unpack[Options],
    ) -> None:
        if is_path(problems):
            raise InputError("a `Session` takes CVXPY problems, and not a plan file")
        refuse_samples(options)
        _check_limit(options.get("time_limit"))
        self._keywords, self._options = (graph, tolerance), options
        self._program, self._out = binary() if processes else None, out_of(out, force, False)
        super().__init__(cast("Model", source_of(problems, options, keeps_parameters=True)))

    def _begin(self, model: Model, stack: ExitStack) -> tuple[Plan, _native.Job, _native.Session]:
        # Each solve has a limit of its own, which the plan's would cut short.
        plan = Plan(model, *self._keywords, self._options | {"time_limit": None}, self._out)
        plan.options, self._out = self._options, self._out and self._out._replace(force=True)
        job = stack.enter_context(plan.job(bool(self._program), not self._program))
        with explained(job, model.explain):
            return (
                plan,
                job,
                job.session([set(agent.sheet.parameters) for agent in model.agents], self._program),
            )


def refuse_samples(options: Options) -> None:
    if given := [name for name in ("streams", "states", "samples") if options.get(name)]:
        raise InputError(
            f"each `solve()` is a sample here, so there is no `{given[0]}`: set the parameters before it"
        )


def _check_limit(time_limit: object) -> None:
    if not (time_limit is None or isinstance(time_limit, Real) and 0 < float(time_limit) < 1e9):
        raise InputError(f"`time_limit` must be a number of seconds above 0, but is {time_limit!r}")
