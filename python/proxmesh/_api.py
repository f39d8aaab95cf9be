"""The commands, as functions of CVXPY problems or of a plan file."""

from __future__ import annotations

import os
from collections.abc import Iterable, Mapping, Sequence
from contextlib import suppress
from pathlib import Path
from typing import TYPE_CHECKING, Any, Literal, TypeAlias

from ._arrays import doubles, is_array
from ._command import binary
from ._engine import Out, job
from ._errors import InputError
from ._jobs import Folder, Plan, cleared_on_failure, is_path, out_of, source_of
from ._options import Options, check_dict, check_options
from ._results import Comparison, Result, read_comparison

if TYPE_CHECKING:
    from cvxpy import Problem
    from typing_extensions import Unpack

    from ._code import Cost, Solver
    from ._cvxpy.model import Model

Problems: TypeAlias = "Iterable[Problem | Cost | Solver] | Mapping[Any, Problem | Cost | Solver]"


def run(
    problems: Problems | Folder,
    graph: Any = None,
    tolerance: float | None = None,
    *,
    verify: bool = False,
    out: Folder | None = None,
    force: bool = False,
    resume: bool = False,
    **options: Unpack[Options],
) -> Result:
    """Solves the agents' problems together, with one process for each.

    Variables that occur in several problems are shared among those agents, and the others are private. Their
    `.value` and the constraints' `.dual_value` are set if the run ends with an answer. Otherwise they are None, and
    there is a warning.

    Args:
        problems: a `cvxpy.Problem`, a `Cost` or a `Solver` for each agent, in a list or by name; or the path of a plan.
        graph: a name such as "ring", a NetworkX graph, edges, an adjacency matrix or a file. By default, those who
            share a variable are neighbours.
        tolerance: stop once it is met. By default 1e-6, but none if `rounds` is given.
        verify: solve centrally too, add the true `gap` and `distance` to the trace, and withdraw a
            status that this contradicts.
        out: a folder in which to keep results, logs and checkpoints.
        force: replace the results in `out`.
        resume: go on from the last checkpoint in `out`.
        couplings: CVXPY constraints on sums over several agents' variables, in a list or by name.
        start: initial values by variable; or an earlier result, whose multipliers ADMM takes over too.
        method: a name, or the table `[method]` as a dict.
        rounds, seed, schedule, weights, directed: as in a plan.
        settings: any other keys of a plan, such as `{"run.lockstep": False}`.
        time_limit: the seconds after which the rounds end, with the point that they have reached.
        progress: whether to draw a bar. By default a run that lasts gets one, in a terminal or a notebook.
        callback: is called with each `Progress`. An exception in it ends the run.
        threads: the most that all agents use together. No bit depends on it.
        labels: by variable, a name for each entry, such as a DataFrame's columns.
        aggregates: by variable, each agent's term of the mean that this variable stands for.
        streams, states: by parameter, the path of its readings, or the expression of its next value.
        samples: how many of those there are.
        scenarios: the parameters that have a row for each sampled scenario.

    Raises:
        InputError: something cannot be translated, or was refused before round 1.
        RunError: a process was lost for good, or a local solve failed.
    """
    return _solve(binary(), problems, graph, tolerance, options, verify, out_of(out, force, resume))


def simulate(
    problems: Problems | Folder,
    graph: Any = None,
    tolerance: float | None = None,
    *,
    verify: bool = False,
    out: Folder | None = None,
    force: bool = False,
    resume: bool = False,
    **options: Unpack[Options],
) -> Result:
    """The same as `run`, with the same bits, in this process."""
    return _solve(None, problems, graph, tolerance, options, verify, out_of(out, force, resume))


def solve(problems: Problems | Folder, **options: Unpack[Options]) -> Result:
    """Pools all agents' problems, and solves them in one place. It sets the same values as `run`."""
    source = source_of(problems, options)
    with cleared_on_failure(source):
        plan = Plan(source, None if is_path(problems) else "complete", None, options)
        for who, _, call in plan.calls.values():
            if call.is_convex is not None:
                raise InputError(
                    f"the problems cannot be pooled, as agent `{who}` is a `Solver`: use `simulate`"
                )
        with plan.job() as engine:
            ended = engine.solve_centrally()
        return plan.result(ended)


def compare(
    problems: Problems | Folder,
    graph: Any = None,
    tolerance: float | None = None,
    *,
    methods: Sequence[str | Mapping[str, Any]] | None = None,
    vary: Mapping[str, Any] | None = None,
    trials: int | None = None,
    out: Folder | None = None,
    force: bool = False,
    resume: bool = False,
    **options: Unpack[Options],
) -> Comparison:
    """Races methods or other variants against each other; by default, every method that fits.

    `vary` gives lists of values for keys of the plan, such as `{"network.graph": ["ring", "star"]}`. Each
    combination with each of `methods` runs `trials` times. The rest is as for `run`, but no `.value` changes.
    """
    check_options(options)
    check_dict("vary", vary)
    varied = dict(vary or {})
    if methods is not None:
        varied["method"] = methods
    if not varied and not is_path(problems):
        if method := options.get("method"):
            varied["method"] = [method]
        elif trials is not None:
            varied["method"] = "all"
    table = {"compare.vary": varied or None, "compare.trials": trials}
    options["settings"] = {k: v for k, v in table.items() if v is not None} | dict(
        options.get("settings") or {}
    )
    with Plan(
        source_of(problems, options), graph, tolerance, options, out_of(out, force, resume)
    ).job() as engine:
        return read_comparison(*engine.compare())


def write(
    problems: Problems,
    out: Folder,
    graph: Any = None,
    tolerance: float | None = None,
    *,
    force: bool = False,
    **options: Unpack[Options],
) -> Path:
    """Checks a model and writes it as `out/plan.toml`, whose path it returns. The keywords are `run`'s.

    Each agent's formulas and data are in a folder of their own under `out/agents`.
    """
    if is_path(problems):
        raise InputError("`write` takes CVXPY problems, and this is a plan already")
    if Path(out).is_file():
        raise InputError(f"{out} is a file, and `out` must be a folder")
    with _written(problems, graph, tolerance, options).job() as engine:
        engine.write(Path(out), bool(force))
    return Path(out, "plan.toml")


def deploy(
    problems: Problems | Folder,
    out: Folder,
    graph: Any = None,
    tolerance: float | None = None,
    *,
    target: Literal["compose", "hosts", "kubernetes", "slurm"] = "compose",
    flags: Sequence[str] = (),
    force: bool = False,
    **options: Unpack[Options],
) -> Path:
    """Writes a bundle for each agent, and what launches them, into `out`, which it returns.

    `flags` go to `proxmesh deploy TARGET`, as in `["--inventory", "hosts.toml"]`. The rest is as for `run`.
    """
    if isinstance(flags, str):
        raise InputError('`flags` must be a list, such as `["--name", "fit"]`')
    with _written(problems, graph, tolerance, options).job() as engine:
        engine.deploy(str(target), Path(out), bool(force), [str(flag) for flag in flags], binary())
    return Path(out)


def certify(
    plan: Folder | None = None,
    *,
    samples: int | Iterable[int] | None = None,
    support: int | None = None,
    beta: float | None = None,
    agents: int | None = None,
    split: Iterable[float] | None = None,
    observed: Iterable[int] | None = None,
    epsilon: float | None = None,
    sweep: bool = False,
    settings: Mapping[str, Any] | None = None,
) -> dict[str, Any]:
    """Bounds the probability that the answer breaks a constraint on an unseen scenario.

    It takes a plan with `scenarios`, or each agent's number of `samples` and the `support`. The keywords are
    the flags of `proxmesh certify`, and the result is what that prints with `--json`.
    """
    if plan is not None and not is_path(plan):
        raise InputError("`certify` takes the path of a plan, or else `samples=` and `support=`")
    check_dict("settings", settings)
    if settings and plan is None:
        raise InputError("`settings` needs a plan")
    lists = {"samples": samples, "split": split, "observed": observed}
    numbers = {"support": support, "beta": beta, "agents": agents, "epsilon": epsilon}
    query: dict[str, Any] = {"sweep": bool(sweep)}
    for name, given in (lists | numbers).items():
        if given is not None:
            values = _numbers(given, name)
            if name in numbers and len(values) != 1:
                raise InputError(f"`{name}` must be one number")
            query[name] = values if name in lists else values[0]
    with Plan(os.fspath(plan), None, None, {"settings": settings}).job() if plan else job(None, {}) as engine:
        return engine.certify(query)


def _solve(
    program: str | None,
    problems: Problems | Folder,
    graph: Any,
    tolerance: float | None,
    options: Options,
    verify: bool,
    out: Out | None,
) -> Result:
    earlier = options.get("start")
    if isinstance(earlier, Result):
        options["start"] = None
    source = source_of(problems, options)

    def attempt(source: Model | str) -> Result:
        plan = Plan(source, graph, tolerance, options, out)
        with plan.job(bool(program), verify or not program) as engine, plan.watcher() as watcher:
            if isinstance(earlier, Result):
                engine.start_from(earlier.details["agents"])
            ended = engine.solve(program, bool(verify), watcher)
        return plan.result(ended)

    with cleared_on_failure(source):
        try:
            return attempt(source)
        except InputError as refusal:
            # A run goes on only with the formulas and the graph that it began with.
            if isinstance(source, str) or not (out and out.resume):
                raise
            released = source.afresh()
            released.as_released()
            with suppress(InputError):
                return attempt(released)
            raise refusal from None


def _written(problems: Problems | Folder, graph: Any, tolerance: float | None, options: Options) -> Plan:
    plan = Plan(source_of(problems, options), graph, tolerance, options)
    if plan.calls:
        raise InputError(
            "a `Cost` or a `Solver` cannot be written as a plan: have its owner call `proxmesh.agent`"
        )
    return plan


def _numbers(given: Any, name: str) -> list[float]:
    is_whole = is_array(given) or isinstance(given, str) or not isinstance(given, Iterable)
    return [float(number) for number in doubles(given if is_whole else list(given), f"`{name}`").flat]
