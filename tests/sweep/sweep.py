"""Runs the default method, or ADMM, on seeded random problems, and judges each status against CVXPY."""

import argparse
import json
import os
import shutil
import statistics
import subprocess
import sys
import tempfile
import warnings
from collections import Counter
from collections.abc import Callable
from functools import partial
from pathlib import Path
from typing import Any

from atoms import draw_atoms
from coupled import draw_coupled
from generator import draw
from judge import Outcome, Reference, error, judge, measure, solve, trusted, violation
from plans import ROUNDS, TOLERANCE, Plan

LEAST_SHARE = 0.95
QUICK_SEEDS = ((draw, range(24)), (draw_coupled, range(12)))
TIME_LIMIT = 600

#: CVXPY's answer, the contents of result.json, and the outcome with its reason.
Trial = tuple[Reference, dict[str, Any], tuple[Outcome, str]]


def simulate(binary: Path, plan: Plan, folder: Path, flags: list[str]) -> dict[str, Any]:
    """The contents of result.json, or a stand-in that says why there is none."""
    path, out = folder / f"{plan.seed}.toml", folder / str(plan.seed)
    path.write_text(plan.toml())
    result = out / "result.json"
    shutil.rmtree(out, ignore_errors=True)
    command = [str(binary.resolve()), "simulate", str(path), "--out", str(out), *flags]
    try:
        process = subprocess.run(command, capture_output=True, text=True, timeout=TIME_LIMIT, check=False)
    except subprocess.TimeoutExpired:
        return {"status": "timed out", "message": f"after {TIME_LIMIT} s"}
    if not result.exists():
        return {"status": f"exit {process.returncode}", "message": process.stderr.strip()[-300:]}
    return dict(json.loads(result.read_text()))


def try_plan(binary: Path, folder: Path, seed: int, *, coupled: bool, admm: bool) -> Trial:
    plan = draw_coupled(seed) if coupled else draw(seed)
    flags = [f"--set=method.name={'dual-admm' if plan.couplings else 'admm'}"] if admm else []
    reference, result = solve(plan), simulate(binary, plan, folder, flags)
    return reference, result, judge(reference, result, partial(measure, plan, reference, result))


def try_atoms(binary: Path, folder: Path, seed: int, *, admm: bool) -> Trial:
    """Runs the model in odd units, and judges its answer in natural ones."""
    import proxmesh  # Only these problems need the package.

    os.environ["PROXMESH_BINARY"] = str(binary.resolve())
    natural, odd = (draw_atoms(seed, odd_units=odd_units) for odd_units in (False, True))
    cost, constraints = natural.pooled()
    reference = trusted(cost, constraints)
    options: dict[str, Any] = {"tolerance": TOLERANCE, "rounds": ROUNDS, "method": "admm" if admm else None}
    try:
        with warnings.catch_warnings(action="ignore"):
            proxmesh.write(odd.problems, folder / str(seed), force=True, **options)
            result = proxmesh.simulate(odd.problems, **options).details
    except proxmesh.Error as refusal:
        result = {"status": "refused", "message": " ".join(str(refusal).split())}
    result |= {key: result[key] / odd.gain for key in ("objective", "bound") if result.get(key) is not None}

    def errors() -> dict[str, float]:
        for (x, _), (y, factors) in zip(natural.variables, odd.variables, strict=True):
            x.value = factors * y.value
        limits = [each for each in constraints if len(each.dual_variables) == 1]
        return {
            "objective": error(result["objective"], reference),
            "agreement": 0,
            "feasibility": violation(limits),
        }

    outcome, reason = judge(reference, result, errors)
    return reference, result, (outcome, f"{reason} ({', '.join(odd.parts)})")


def sweep(seeds: range, trial: Callable[[int], Trial]) -> bool:
    """Prints a line for each problem and a summary, and says whether the sweep passed."""
    counts: Counter[tuple[str, Outcome]] = Counter()
    rounds = []
    for seed in seeds:
        reference, result, (outcome, reason) = trial(seed)
        counts[reference.status, outcome] += 1
        if (reference.status, outcome) == ("converged", Outcome.RIGHT):
            rounds.append(result["rounds"])
        run = f"{result.get('rounds', 0):6} rounds of {result.get('method') or 'nothing':14}"
        print(f"seed {seed:4} {outcome.value:6} {run}  {reason}", flush=True)

    for (status, outcome), count in sorted(counts.items(), key=str):
        print(f"{status:10} by CVXPY, {outcome.value:6} {count:4}")
    if rounds:
        print(f"rounds: geometric mean {statistics.geometric_mean(rounds):.0f}, most {max(rounds)}")
    # An unsure reference counts against the share, so that it can never help a sweep to pass.
    solvable = sum(count for (status, _), count in counts.items() if status in ("converged", "unsure"))
    has_false = any(outcome is Outcome.FALSE for _, outcome in counts)
    return not has_false and len(rounds) >= LEAST_SHARE * solvable


def write_quick(path: Path) -> None:
    """Writes small plans with CVXPY's answers, one JSON object a line."""
    lines = []
    for drawn, seed in ((drawn, seed) for drawn, seeds in QUICK_SEEDS for seed in seeds):
        plan = drawn(seed, small=True)
        reference = solve(plan)
        if reference.status == "unsure":
            sys.exit(f"CVXPY is unsure about small plan {seed}")
        case = {
            "seed": seed,
            "status": reference.status,
            "objective": reference.objective,
            "plan": plan.toml(),
        }
        lines.append(json.dumps(case) + "\n")
    path.write_text("".join(lines))


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__)
    task = parser.add_mutually_exclusive_group(required=True)
    task.add_argument("binary", type=Path, nargs="?", help="the proxmesh program")
    task.add_argument("--write-quick", type=Path, metavar="FILE", help="write the cases that cargo test runs")
    parser.add_argument("--count", type=int, default=200, help="how many problems (default: 200)")
    parser.add_argument("--first", type=int, default=0, metavar="SEED", help="the first seed (default: 0)")
    kind = parser.add_mutually_exclusive_group()
    kind.add_argument("--coupled", action="store_true", help="draw plans with couplings and borders")
    kind.add_argument(
        "--atoms", action="store_true", help="draw CVXPY models of all atoms and cones, in odd units"
    )
    parser.add_argument(
        "--admm", action="store_true", help="judge `admm` and `dual-admm`, and not the default"
    )
    parser.add_argument("--keep", type=Path, metavar="DIR", help="keep the plans and their results here")
    arguments = parser.parse_args()
    if arguments.write_quick:
        write_quick(arguments.write_quick)
        return 0
    if not arguments.binary.is_file() or arguments.count < 1 or arguments.first < 0:
        parser.error("the program must exist, the count be positive and the first seed not negative")
    with tempfile.TemporaryDirectory() as scratch:
        folder = arguments.keep or Path(scratch)
        folder.mkdir(parents=True, exist_ok=True)
        seeds = range(arguments.first, arguments.first + arguments.count)
        trial = try_atoms if arguments.atoms else partial(try_plan, coupled=arguments.coupled)
        return 0 if sweep(seeds, partial(trial, arguments.binary, folder, admm=arguments.admm)) else 1


if __name__ == "__main__":
    sys.exit(main())
