"""`python -m bench.race REPEATS FOLDER MODEL...` times all sides on each model, and writes it as a plan in FOLDER."""

import gc
import json
import multiprocessing
import signal
import sys
import time
import warnings
from collections.abc import Callable, Iterator
from contextlib import suppress
from dataclasses import asdict, dataclass, field
from functools import partial
from importlib.util import find_spec
from pathlib import Path
from typing import Any

import cvxpy as cp
import numpy as np
import proxmesh
from proxmesh._cvxpy import model as translator
from proxmesh._options import plan_keys

from .models import Fit, Model, build, least_squares

if find_spec("sklearn"):
    from sklearn import linear_model  # type: ignore

BAR, FINEST, MOST_SECONDS = 1e-6, 10, 60.0
#: For each solver of CVXPY: its column, the digits of its first tolerance, and the keywords that set it.
SOLVERS = {
    cp.CLARABEL: ("Clarabel", 6, ["tol_gap_abs", "tol_gap_rel", "tol_feas"]),
    cp.OSQP: ("OSQP", 4, ["eps_abs", "eps_rel"]),
    cp.HIGHS: ("HiGHS", 6, ["primal_feasibility_tolerance", "dual_feasibility_tolerance"]),
}

Facts = dict[str, Any]
Solve = Callable[[Model, float], Facts]
"""Sets the variables' values, at a tolerance."""


@dataclass
class Entry:
    """A side's tolerance as digits, its error there, and its times, which it has only if it met the bar."""

    solver: str
    digits: int
    error: float = np.inf
    seconds: list[float] = field(default_factory=list)
    stopped_at: float | None = None
    facts: Facts = field(default_factory=dict)


def by_proxmesh(model: Model, tolerance: float) -> Facts:
    result = proxmesh.simulate(model.problems, model.graph, tolerance, couplings=model.couplings)
    return {key: getattr(result, key) for key in ("method", "rounds", "iterations")}


def by_cvxpy(solver: str, model: Model, tolerance: float) -> Facts:
    keywords: dict[str, Any] = dict.fromkeys(SOLVERS[solver][2], tolerance)
    if solver == cp.OSQP:
        keywords["max_iter"] = 10**9  # Only the clock stops it.
    problem = model.pooled()
    with suppress(cp.SolverError):
        problem.solve(solver, **keywords)
    return {"compilation": problem.compilation_time}


def by_scikit_learn(solver: str, model: Model, tolerance: float) -> Facts:
    assert model.fit
    name, keywords = model.fit.estimators[solver]
    estimator = getattr(linear_model, name)(fit_intercept=False, **keywords)
    if hasattr(estimator, "tol"):
        estimator.tol = tolerance
    estimator.fit(model.fit.table, model.fit.targets)
    (weights,) = model.variables()
    weights.save_value(estimator.coef_.T.reshape(weights.shape))
    return {"direct": not hasattr(estimator, "tol")}


def translate(model: Model, _: float) -> Facts:
    plan = translator.Model(model.problems, {"couplings": model.couplings})
    plan.translate(plan_keys(model.graph, None, {}, plan.names))
    return {}


def write(folder: Path, model: Model, _: float) -> Facts:
    proxmesh.write(model.problems, folder, model.graph, couplings=model.couplings, force=True)
    return {}


def miniature(model: Model) -> Model:
    """One that all of this model's solvers take."""
    small = least_squares(2)
    if model.fit and small.fit:
        small.fit = Fit(small.fit.table, np.sign(small.fit.targets), model.fit.estimators)
    return small


def attempt(
    model: Model, solve: Solve, digits: int, judge: Callable[[], float] = float, limit: float = MOST_SECONDS
) -> tuple[float, float, Facts] | None:
    """The seconds, the figure of `judge` and the facts of one solve, or None if it took longer than `limit`.

    It runs in a fork, so the model stays fresh, and a solver can be stopped in the middle of its native code.
    """
    context = multiprocessing.get_context("fork")
    answers, sender = context.Pipe(duplex=False)

    def child() -> None:
        solve(miniature(model), 1e-2)  # No side pays for what it loads on first use.
        signal.setitimer(signal.ITIMER_REAL, limit)
        started = time.perf_counter()
        facts = solve(model, 10.0**-digits)
        seconds = time.perf_counter() - started
        signal.setitimer(signal.ITIMER_REAL, 0)
        sender.send((seconds, judge(), facts))

    gc.freeze()  # A collection in the fork would copy every page that holds an object.
    process = context.Process(target=child)
    process.start()
    gc.unfreeze()
    sender.close()
    try:
        return answers.recv()
    except EOFError:
        process.join()
        if process.exitcode != -signal.SIGALRM:
            raise RuntimeError(f"a solve ended with code {process.exitcode}") from None
        return None
    finally:
        process.join()


def finished(model: Model, solve: Solve, digits: int, judge: Callable[[], float] = float) -> Any:
    """An attempt that the race cannot do without."""
    if answer := attempt(model, solve, digits, judge, 10 * MOST_SECONDS):
        return answer
    raise TimeoutError(f"no answer in {10 * MOST_SECONDS:.0f} s")


def qualify(model: Model, optimum: float, solve: Solve, entry: Entry, limit: float) -> Entry:
    """Tightens the tolerance tenfold until the answer meets the bar. That attempt is the side's first turn."""
    for entry.digits in range(entry.digits, FINEST + 1):
        answer = attempt(model, solve, entry.digits, partial(model.error, optimum), limit)
        if not answer:
            entry.stopped_at = limit
            break
        seconds, error, entry.facts = answer
        entry.error = min(entry.error, error)
        if error <= BAR:
            entry.seconds.append(seconds)
            break
    return entry


def peers(model: Model) -> Iterator[tuple[str, Solve, Entry]]:
    """Those that are installed and take the model, each with its column."""
    if model.solver:
        quadratic = model.pooled().is_qp()
        for solver in sorted(SOLVERS, key=lambda each: each != model.solver):
            if solver in cp.installed_solvers() and (quadratic or solver == cp.CLARABEL):
                column, digits, _ = SOLVERS[solver]
                yield column, partial(by_cvxpy, solver), Entry("", digits)
    if model.fit and find_spec("sklearn"):
        for solver in model.fit.estimators:
            yield "scikit-learn", partial(by_scikit_learn, solver), Entry(solver, 2)


def race(call: str, repeats: int, folder: Path) -> Facts | None:
    """None if nothing is installed that gives the reference."""
    model = build(call)
    rivals = list(peers(model))
    if not rivals or (model.solver and model.solver not in cp.installed_solvers()):
        return None
    # The tolerances of scikit-learn are of the gradient or the step, and liblinear stalls below 1e-7.
    _, optimum, reference = finished(model, rivals[0][1], FINEST if model.solver else 7, model.cost)

    ours = qualify(model, optimum, by_proxmesh, Entry("", 6), MOST_SECONDS)
    sides: dict[str, tuple[Solve, Entry]] = {"proxmesh": (by_proxmesh, ours)}
    fastest = MOST_SECONDS
    for column, solve, entry in rivals:
        # A column shows its best solver, so the others need not finish.
        to_beat = sides[column][1].seconds if column in sides else []
        qualify(model, optimum, solve, entry, min([MOST_SECONDS, 1 + 1.25 * fastest, *to_beat]))
        if entry.seconds or column not in sides:
            sides[column] = solve, entry
        fastest = min([fastest, *entry.seconds])

    translations = []
    for turn in range(repeats):
        for solve, entry in sides.values():
            if turn and entry.seconds:
                seconds, _, facts = finished(model, solve, entry.digits)
                entry.seconds.append(seconds)
                if solve is rivals[0][1]:
                    reference = facts
        if model.solver:
            translations.append(finished(model, translate, 0)[0] / reference["compilation"])
    finished(model, partial(write, folder / call), 0)
    return {
        "sides": {name: asdict(entry) for name, (_, entry) in sides.items()},
        "translations": translations,
    }


def main(repeats: str, folder: str, *calls: str) -> None:
    warnings.simplefilter("ignore")  # An answer is judged by its error alone.
    print(json.dumps({call: race(call, int(repeats), Path(folder)) for call in calls}))


if __name__ == "__main__":
    main(*sys.argv[1:])
