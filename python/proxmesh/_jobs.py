"""From a model or a plan file, and the keywords, to a job for the engine; and from its run back."""

from __future__ import annotations

import math
import os
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from dataclasses import replace
from pathlib import Path
from typing import TYPE_CHECKING, Any, TypeAlias

import numpy as np

from ._code import Call, registered
from ._engine import Out, as_written, job, scratch
from ._errors import Error, InputError, RunError, warn
from ._options import Keys, Options, check_options, plan_keys
from ._plan_file import with_data
from ._progress import Watcher
from ._results import Result, read_result

if TYPE_CHECKING:
    from ._cvxpy.model import Model
    from ._native import Job, Run, Values

Folder: TypeAlias = str | os.PathLike[str]
FOR_MODELS = ("couplings", "start", "labels", "aggregates", "streams", "states", "scenarios")


class Plan:
    """A model with its keys, or the path of a plan with those that override it."""

    def __init__(
        self,
        source: Model | str,
        graph: Any,
        tolerance: float | None,
        options: Options,
        out: Out | None = None,
    ) -> None:
        self.options, self.out = options, out
        self._watcher: Watcher | None = None
        self.model = None if isinstance(source, str) else source
        self.path = source if isinstance(source, str) else None
        self.keys: Keys = plan_keys(graph, tolerance, options, self.model.names if self.model else None)
        #: For the agents with a function of the user's: the name, the key that names the function, and its call.
        self.calls: dict[int, tuple[str, tuple[str, ...], Call]] = {}
        if model := self.model:
            self.keys = model.translate(self.keys, out)
            self.calls = {at: (model.names[at], model.cost_key(at), call) for at, call in model.calls.items()}

    @contextmanager
    def job(self, is_launched: bool = False, is_called: bool = True, is_kept: bool = True) -> Iterator[Job]:
        """Unless the user's functions are called here, only stand-ins are. A launched agent has its own."""
        out = self.out if is_kept else None
        with ExitStack() as stack:
            programs, folder = {}, scratch(stack) if is_launched else None
            stack.enter_context(self.blaming())
            keys = (
                dict(self.keys)
                if self.model
                else {key: with_data(key, value, stack) for key, value in self.keys.items()}
            )
            for agent, (who, key, call) in self.calls.items():
                keys[key] = name = stack.enter_context(registered(call, is_called))
                if folder:
                    programs[agent] = call.program(who, name, folder / str(agent))
            engine = stack.enter_context(
                job(self.path, keys, self.model.explain if self.model else as_written, out)
            )
            engine.use_threads(self.options.get("threads"))
            engine.use_programs(programs)
            if folder and not out:
                engine.work_in(folder)
            yield engine

    @contextmanager
    def blaming(self) -> Iterator[None]:
        """Puts the exception of a user's function in place of the error that it has led to."""
        try:
            yield
        except Error:
            for who, _, call in self.calls.values():
                if text := call.traceback():
                    raise RunError(f"the function of agent `{who}` raised:\n{text}") from call.failure
            raise

    def watcher(self) -> Watcher:
        self._watcher = Watcher(
            self.options.get("progress"), self.options.get("callback"), self.options.get("rounds")
        )
        return self._watcher

    def result(self, run: Run, values: Values = (), is_whole: bool = True) -> Result:
        """In the model's terms. `values` are those of its parameters, and it `is_whole` if it has all agents."""
        result = read_result(run)
        if self._watcher:
            self._watcher.conclude(result.rounds, result.details.get("objective"), result.disagreement)
        if is_whole:
            answers = result.details["agents"]
            result = replace(result, _covariance=lambda variable: self._covariance(variable, answers, values))
        if self.model:
            result = self.model.adopt(result)
        if not result.has_values:
            warn(f"no answer, as the run ended {result.status}: {result.message}")
        return result

    def _covariance(self, variable: Any, answers: list[dict[str, Any]], values: Values) -> np.ndarray:
        name, owner, labels = variable, None, None
        if self.keys.keys() & {("online",), ("online", "samples")}:
            raise InputError("there is no covariance, as the run is online")
        if self.model:
            slot = self.model.slots.get(getattr(variable, "id", -1))
            if not slot or slot.places is not None:
                raise InputError(f"`{variable}` is not a plain variable of any problem")
            name, owner, labels = (
                slot.name,
                min(self.model.holders[variable.id]),
                self.model.labels.get(variable.id),
            )
        with self.job(is_kept=False) as engine:
            entries = engine.covariance(answers, values, str(name), owner)
        matrix = np.reshape(entries, (math.isqrt(len(entries)), -1))
        if not labels:
            return matrix
        import pandas as pd

        return pd.DataFrame(matrix, index=labels, columns=labels)


def source_of(problems: Any, options: Options, keeps_parameters: bool = False) -> Model | str:
    """The model, or else the path of the plan."""
    check_options(options)
    if not is_path(problems):
        from ._cvxpy.model import Model  # CVXPY takes a second to import.

        return Model(problems, options, keeps_parameters)
    if any(options.get(name) for name in FOR_MODELS):
        given = next(name for name in FOR_MODELS if options.get(name))
        raise InputError(f"`{given}` is for CVXPY problems: a plan file has its own")
    return str(os.fspath(problems))


@contextmanager
def cleared_on_failure(source: Model | str) -> Iterator[None]:
    """So that the last answer is not taken for this one. Not earlier, as a `CallbackParam` may read it."""
    try:
        yield
    except BaseException:
        if not isinstance(source, str):
            source.clear()
        raise


def is_path(problems: object) -> bool:
    return isinstance(problems, str | os.PathLike)


def out_of(out: Folder | None, force: bool, resume: bool) -> Out | None:
    if out is None and resume:
        raise InputError("resume=True needs `out`, the folder of the run to go on with")
    return None if out is None else Out(Path(out), bool(force), bool(resume))
