"""A coordinator and agents that each run in their owner's own program, and know nothing of one another's problems."""

from __future__ import annotations

import os
from collections.abc import Callable, Iterable, Mapping, Sequence
from contextlib import ExitStack
from typing import TYPE_CHECKING, Any, NamedTuple, TypedDict, cast

from . import _native
from ._engine import Out, bare, explained, job, scratch
from ._errors import InputError, RunError, listed, warn
from ._jobs import FOR_MODELS, Folder, Plan, cleared_on_failure, out_of
from ._options import Options, check_dict, check_options, plan_keys
from ._progress import Progress, Watcher
from ._results import Result, read_result
from ._session import Staying, refuse_samples

if TYPE_CHECKING:
    from cvxpy import Expression, Problem, Variable
    from typing_extensions import Unpack

    from ._code import Cost, Solver
    from ._cvxpy.model import Model
    from ._cvxpy.party import OwnModel


class Listening(NamedTuple):
    listen: str
    keys: str | None
    insecure: bool
    run: str


class Joining(NamedTuple):
    listening: Listening
    name: str
    coordinator: str
    advertise: str | None
    startup_timeout: float
    shared: list[tuple[str, tuple[int, ...]]]
    plan: str | None
    record: str | None


class AgentOptions(TypedDict, total=False):
    listen: str | None
    advertise: str | None
    plan: Folder | None
    record: Folder | None
    keys: Folder | None
    insecure: bool
    run: str
    startup_timeout: float
    out: Folder | None
    force: bool
    resume: bool
    start: Mapping[Variable, Any] | None
    threads: int | None
    labels: Mapping[Variable, Iterable[Any]] | None
    streams: Mapping[Any, Any] | None
    states: Mapping[Any, Any] | None
    scenarios: Sequence[Any] | None


def coordinator(
    agents: int | Iterable[Any],
    variables: Mapping[str, Any] | None = None,
    graph: Any = "ring",
    tolerance: float | None = None,
    *,
    couplings: Mapping[str, Any] | None = None,
    listen: str = "127.0.0.1:7400",
    keys: Folder | None = None,
    insecure: bool = False,
    run: str = "",
    out: Folder | None = None,
    force: bool = False,
    resume: bool = False,
    progress: bool | None = None,
    callback: Callable[[Progress], object] | None = None,
    **options: Any,
) -> Result:
    """Coordinates one run, as `proxmesh coordinator` does, and returns once it has ended. It sees no problem.

    Args:
        agents: their names, or their number.
        variables: the size of each shared variable by name, or its table, as in `{"size": 2, "agents": ["a", "b"]}`.
        couplings: the table of each by name, as in `{"size": 24, "relation": "<="}`.
        listen, keys, insecure, run: as the command's flags.

    The other keywords are those of `run` that are about no problem.
    """
    check_options(cast(Options, options))
    check_dict("variables", variables)
    check_dict("couplings", couplings)
    if private := [name for name in FOR_MODELS if options.get(name)]:
        raise InputError(f"`{private[0]}` is about the problems, so it is for each agent to give")
    names = [str(name) for name in (range(agents) if isinstance(agents, int) else agents)]
    public = {("network", "agents"): names, ("variables",): variables or {}, ("couplings",): couplings or {}}
    public |= plan_keys(graph, tolerance, cast(Options, options), names)
    with ExitStack() as stack:
        engine = stack.enter_context(job(None, public, bare, _folder(out_of(out, force, resume), stack)))
        with Watcher(progress, callback, options.get("rounds")) as watcher:
            ended = engine.coordinate(Listening(listen, _path(keys), bool(insecure), run), watcher)
    result = read_result(ended)
    if not result.has_values:
        warn(f"no answer, as the run ended {result.status}: {result.message}")
    return result


def agent(
    problem: Problem | Cost | Solver,
    name: str,
    coordinator: str,
    shared: Iterable[Variable] = (),
    contributes: Mapping[str, Expression] | None = None,
    **options: Unpack[AgentOptions],
) -> Result:
    """Takes part in one run, as `proxmesh agent` does, and sets its problem's `.value` and `.dual_value`.

    Args:
        name: its name in the public plan.
        coordinator: `HOST:PORT`.
        shared: its variables that are in the public plan, where they have the same names. The others are private.
        contributes: its term of each coupling, by name.
        listen, advertise, keys, plan, record, insecure, run, startup_timeout, out, force, resume: as the command's flags.
        start, threads, labels, streams, states, scenarios: as for `run`.
    """
    model = _model(problem, name, shared, contributes, options, False)
    with cleared_on_failure(model), ExitStack() as stack:
        plan, engine, joining = _prepare(model, coordinator, options, stack)
        ended = engine.attend(joining)
    return plan.result(ended, is_whole=False)


class Agent(Staying):
    """Like `agent`, but it stays for many solves, as a `Session` does. Each waits until all such agents ask for one.

    It joins with the first solve. The run ends when any of them is closed.
    """

    _is_whole = False

    def __init__(
        self,
        problem: Problem | Cost | Solver,
        name: str,
        coordinator: str,
        shared: Iterable[Variable] = (),
        contributes: Mapping[str, Expression] | None = None,
        **options: Unpack[AgentOptions],
    ) -> None:
        refuse_samples(cast(Options, options))
        self._coordinator, self._options, self._has_begun = coordinator, options, False
        super().__init__(_model(problem, name, shared, contributes, options, True))

    def _outdate(self, model: Model) -> None:
        names = listed(parameter.name() for parameter, _ in model.parameters.frozen.values())
        raise InputError(
            f"the plan has {names} as numbers, which cannot change while others are in the run: a parameter stays one "
            "in sums, products and constraints, but not as an exponent, in `bounds` or as the matrix of a `quad_form`"
        )

    def _begin(self, model: Model, stack: ExitStack) -> tuple[Plan, _native.Job, _native.Session]:
        if self._has_begun:
            raise RunError("this agent's run has ended: make a new `Agent` to join another")
        plan, engine, joining = _prepare(cast("OwnModel", model), self._coordinator, self._options, stack)
        with explained(engine, model.explain):
            session = engine.stay(joining, set(model.agents[0].sheet.parameters))
        self._has_begun = True
        return plan, engine, session


def _model(
    problem: Any,
    name: str,
    shared: Iterable[Any],
    contributes: Any,
    options: AgentOptions,
    keeps_parameters: bool,
) -> OwnModel:
    from ._cvxpy.party import OwnModel  # A coordinator needs no CVXPY.

    for unknown in options.keys() - AgentOptions.__annotations__.keys():
        raise TypeError(
            f"unexpected keyword argument `{unknown}`: the method and the graph are the coordinator's"
        )
    check_dict("contributes", contributes)
    own = cast(Options, {key: value for key, value in options.items() if key in Options.__annotations__})
    check_options(own)
    return OwnModel(problem, str(name), shared, contributes or {}, own, keeps_parameters)


def _prepare(
    model: OwnModel, coordinator: str, options: AgentOptions, stack: ExitStack
) -> tuple[Plan, _native.Job, Joining]:
    if not str(coordinator).rpartition(":")[2].isdigit():
        raise InputError(f"`coordinator` must be HOST:PORT, such as 127.0.0.1:7400, but is `{coordinator}`")
    out = out_of(options.get("out"), options.get("force", False), options.get("resume", False))
    plan = Plan(model, None, None, model.options, _folder(out, stack))
    listening = Listening(
        options.get("listen", "127.0.0.1:0") or "none",
        _path(options.get("keys")),
        bool(options.get("insecure")),
        options.get("run", ""),
    )
    patience = options.get("startup_timeout", 60.0)
    files = _path(options.get("plan")), _path(options.get("record"))
    joining = Joining(
        listening, model.names[0], coordinator, options.get("advertise"), patience, model.shapes(), *files
    )
    return plan, stack.enter_context(plan.job()), joining


def _folder(out: Out | None, stack: ExitStack) -> Out:
    """The checkpoints need one, as others may be lost."""
    return out or Out(scratch(stack) / "out", False, False)


def _path(given: Folder | None) -> str | None:
    return None if given is None else os.fspath(given)
