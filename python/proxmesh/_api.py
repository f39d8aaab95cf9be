"""The commands, as functions of CVXPY problems or of a plan file."""

from __future__ import annotations

import os
import tempfile
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from contextlib import ExitStack, contextmanager
from pathlib import Path
from typing import TYPE_CHECKING, Any, Literal, TypeAlias

from ._command import binary, execute, switches
from ._engine import job, require_end
from ._errors import InputError, warn
from ._options import Options, check_dict, check_options, plan_keys
from ._plan_file import PlanFile
from ._publish import publish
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
        start: initial values by variable.
        method: a name, or the table `[method]` as a dict.
        rounds, seed, schedule, weights, directed: as in a plan.
        settings: any other keys of a plan, such as `{"run.lockstep": False}`.

    Raises:
        InputError: something cannot be translated, or was refused before round 1.
        RunError: a process was lost for good, or a local solve failed.
    """
    return _solve(binary(), problems, graph, tolerance, options, verify, out, force, resume)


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
    return _solve(None, problems, graph, tolerance, options, verify, out, force, resume)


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
    with _planned(problems, graph, tolerance, options) as (_, engine, _):
        _keep(engine, out, force, resume)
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
    with _planned(problems, graph, tolerance, options) as (_, engine, scratch):
        engine.write((folder := scratch()) / "plan.toml")
        publish(folder, Path(out), force)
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
    with as_file(problems, graph, tolerance, options) as plan:
        is_own_file = _is_path(problems) and plan == str(problems)
        is_changed = any(str(flag).startswith("--set") for flag in flags)
        where = [f"--out={out}", *switches(force=force, checked=not is_own_file and not is_changed)]
        if said := execute(["deploy", target, *where, *map(str, flags), "--", plan]).stderr:
            warn(said.strip().removeprefix("warning: "))
    return Path(out)


def _solve(
    program: str | None,
    problems: Problems | Folder,
    graph: Any,
    tolerance: float | None,
    options: Options,
    verify: bool,
    out: Folder | None,
    force: bool,
    resume: bool,
) -> Result:
    resumed = out if resume else None
    with _planned(problems, graph, tolerance, options, solves=True, resumed=resumed) as (
        plan,
        engine,
        scratch,
    ):
        _keep(engine, out, force, resume)
        if program and out is None:
            engine.work_in(scratch())
        result = read_result(engine.solve(program, bool(verify)))
        require_end(result.status, result.message)
    result = plan.adopt(result)
    if not result.ok:
        warn(f"no answer, as the run ended {result.status}: {result.message}")
    return result


@contextmanager
def _planned(
    problems: Any,
    graph: Any,
    tolerance: float | None,
    options: Options,
    solves: bool = False,
    resumed: Folder | None = None,
) -> Iterator[tuple[PlanFile | Model, Job, Callable[[], Path]]]:
    """The plan, the engine's job for it, and what makes folders that last as long as the block."""
    check_options(options)
    with ExitStack() as stack:

        def scratch() -> Path:
            # If Python exits during a run, agents still add logs while the folder is being removed.
            folder = tempfile.TemporaryDirectory(prefix="proxmesh-", ignore_cleanup_errors=True)
            return Path(stack.enter_context(folder))

        plan: PlanFile | Model
        if _is_path(problems):
            if options.get("couplings") or options.get("start"):
                raise InputError("`couplings` and `start` are for CVXPY problems: a plan file has its own")
            plan = PlanFile(problems, plan_keys(graph, tolerance, options, None), scratch)
        else:
            from ._cvxpy.model import Model  # CVXPY takes a second to import.

            plan = model = Model(problems, options.get("couplings"))
            try:
                keys = plan_keys(graph, tolerance, options, model.names)
                model.translate(keys, options.get("start") or {}, resumed)
            finally:
                if solves:  # Not earlier, as a `CallbackParam` may read the last answer.
                    model.clear()
        with job(plan.path, plan.keys, plan.explain) as engine:
            yield plan, engine, scratch


@contextmanager
def as_file(problems: Any, graph: Any, tolerance: float | None, options: Options) -> Iterator[str]:
    """The path of the plan, for the command. Unless that is the user's own file, the plan has been checked."""
    with _planned(problems, graph, tolerance, options) as (plan, engine, scratch):
        if plan.path and not plan.keys:
            yield plan.path
        else:
            engine.write(path := scratch() / Path(plan.path or "plan.toml").name)
            yield str(path)


def _is_path(problems: object) -> bool:
    return isinstance(problems, str | os.PathLike)


def _keep(engine: Job, out: Folder | None, force: bool, resume: bool) -> None:
    if out is not None:
        engine.keep_in(Path(out), bool(force), bool(resume))
    elif resume:
        raise InputError("resume=True needs `out`, the folder of the run to go on with")
