"""The commands, as functions of CVXPY problems or of a plan file."""

from __future__ import annotations

import os
from collections.abc import Iterable, Iterator, Mapping, Sequence
from contextlib import ExitStack, contextmanager
from pathlib import Path
from typing import TYPE_CHECKING, Any, Literal, TypeAlias, cast

from ._arrays import doubles, is_array
from ._command import binary
from ._engine import Out, as_written, job, scratch
from ._errors import InputError, warn
from ._options import Options, check_dict, check_options, plan_keys
from ._plan_file import with_data
from ._results import Comparison, Result, read_comparison, read_result

if TYPE_CHECKING:
    from cvxpy import Problem
    from typing_extensions import Unpack

    from ._cvxpy.model import Model
    from ._native import Job

Folder: TypeAlias = str | os.PathLike[str]
Problems: TypeAlias = "Iterable[Problem] | Mapping[Any, Problem]"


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
        problems: a `cvxpy.Problem` for each agent, in a list or by name; or the path of a plan.
        graph: a name such as "ring" (the default), a NetworkX graph, edges, an adjacency matrix or a file.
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

    Raises:
        InputError: something cannot be translated, or was refused before round 1.
        RunError: a process was lost for good, or a local solve failed.
    """
    return _solve(binary(), problems, graph, tolerance, options, verify, _out(out, force, resume))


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
    return _solve(None, problems, graph, tolerance, options, verify, _out(out, force, resume))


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
    if not varied and not _is_path(problems):
        if method := options.get("method"):
            varied["method"] = [method]
        elif trials is not None:
            varied["method"] = "all"
    table = {"compare.vary": varied or None, "compare.trials": trials}
    options["settings"] = {k: v for k, v in table.items() if v is not None} | dict(
        options.get("settings") or {}
    )
    with _job(_plan(problems, options), graph, tolerance, options, _out(out, force, resume)) as engine:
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
    if _is_path(problems):
        raise InputError("`write` takes CVXPY problems, and this is a plan already")
    if Path(out).is_file():
        raise InputError(f"{out} is a file, and `out` must be a folder")
    with _job(_plan(problems, options), graph, tolerance, options) as engine:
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
    with _job(_plan(problems, options), graph, tolerance, options) as engine:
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
    if plan is not None and not _is_path(plan):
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
    with _job(os.fspath(plan), None, None, {"settings": settings}) if plan else job(None, {}) as engine:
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
    plan = _plan(problems, options)

    def attempt(plan: Model | str) -> Result:
        with _job(plan, graph, tolerance, options, out) as engine, ExitStack() as folders:
            if program and out is None:
                engine.work_in(scratch(folders))
            if isinstance(earlier, Result):
                engine.start_from(earlier.details["agents"])
            return read_result(engine.solve(program, bool(verify)))

    try:
        result = attempt(plan)
    except InputError:
        # A run goes on only with the formulas that it began with.
        if isinstance(plan, str) or not (out and out.resume):
            raise
        plan = type(plan)(plan.problems, plan.constraints)
        if not plan.unchain():
            raise
        result = attempt(plan)
    finally:
        if not isinstance(plan, str):  # Not earlier, as a `CallbackParam` may read the last answer.
            plan.clear()
    if not isinstance(plan, str):
        result = plan.adopt(result)
    if not result.ok:
        warn(f"no answer, as the run ended {result.status}: {result.message}")
    return result


def _plan(problems: Any, options: Options) -> Model | str:
    """The model, or else the path of the plan."""
    check_options(options)
    if not _is_path(problems):
        from ._cvxpy.model import Model  # CVXPY takes a second to import.

        return Model(problems, options.get("couplings"))
    if options.get("couplings") or options.get("start"):
        raise InputError("`couplings` and `start` are for CVXPY problems: a plan file has its own")
    return str(os.fspath(problems))


@contextmanager
def _job(
    plan: Model | str, graph: Any, tolerance: float | None, options: Options, out: Out | None = None
) -> Iterator[Job]:
    if isinstance(plan, str):
        with ExitStack() as folders:
            keys = plan_keys(graph, tolerance, options, None)
            keys = {key: with_data(key, value, folders) for key, value in keys.items()}
            yield folders.enter_context(job(plan, keys, as_written, out))
    else:
        keys = plan.translate(
            plan_keys(graph, tolerance, options, plan.names),
            cast("Mapping[Any, Any]", options.get("start") or {}),
            out,
        )
        with job(None, keys, plan.explain, out) as engine:
            yield engine


def _numbers(given: Any, name: str) -> list[float]:
    is_whole = is_array(given) or isinstance(given, str) or not isinstance(given, Iterable)
    return [float(number) for number in doubles(given if is_whole else list(given), f"`{name}`").flat]


def _is_path(problems: object) -> bool:
    return isinstance(problems, str | os.PathLike)


def _out(out: Folder | None, force: bool, resume: bool) -> Out | None:
    if out is None and resume:
        raise InputError("resume=True needs `out`, the folder of the run to go on with")
    return None if out is None else Out(Path(out), bool(force), bool(resume))
