"""Runs the default method, or ADMM, on seeded random problems in wide units, and judges it against CVXPY."""

import argparse
import json
import os
import statistics
import subprocess
import sys
import tempfile
import warnings
from collections import Counter
from collections.abc import Iterable
from pathlib import Path
from typing import Any

import cvxpy as cp

from atoms import draw_atoms
from coupled import draw_coupled
from generator import draw
from judge import Case, Outcome, judge
from model import build
from plans import ROUNDS, TOLERANCE, Plan
from reference import solve
from units import widen

KINDS = {"shared": draw, "coupled": draw_coupled, "atoms": draw_atoms}
LEAST_SHARE = 0.95
TIME_LIMIT = 600

#: By CVXPY's status, and the outcome.
Counts = Counter[tuple[str, Outcome]]


def prepare(plan: Plan) -> Case:
    parts = build(plan)
    return Case(plan, parts, widen(plan, parts), solve(plan, parts))


def simulate(binary: Path, plan: Plan, method: str | None, keep: Path | None) -> dict[str, Any]:
    """The contents of result.json, or a stand-in that says why there is none."""
    with tempfile.TemporaryDirectory() as scratch:
        path, out = Path(keep or scratch, f"{plan.seed}.toml"), Path(scratch, "out")
        path.write_text(plan.toml())
        command = [str(binary.resolve()), "simulate", str(path), "--out", str(out)]
        command += [f"--set=method.name={method}"] if method else []
        try:
            process = subprocess.run(command, capture_output=True, text=True, timeout=TIME_LIMIT, check=False)
        except subprocess.TimeoutExpired:
            return {"status": "timed out", "message": f"after {TIME_LIMIT} s"}
        if not (out / "result.json").exists():
            return {"status": f"exit {process.returncode}", "message": process.stderr.strip()[-300:]}
        return dict(json.loads((out / "result.json").read_text()))


def simulate_model(binary: Path, plan: Plan, method: str | None, keep: Path | None) -> dict[str, Any]:
    """The same, through the Python package."""
    import proxmesh  # Only these problems need the package.

    os.environ["PROXMESH_BINARY"] = str(binary.resolve())
    problems = [cp.Problem(cp.Minimize(part.cost), part.constraints) for part in build(plan)]
    options: dict[str, Any] = {"tolerance": TOLERANCE, "rounds": ROUNDS, "method": method}
    try:
        with warnings.catch_warnings(action="ignore"):
            if keep:
                proxmesh.write(problems, keep / str(plan.seed), force=True, **options)
            result = proxmesh.simulate(problems, **options)
    except proxmesh.Error as error:
        return {"status": type(error).__name__, "message": " ".join(str(error).split())}
    return result.details | {"agents": [{"variables": own} for own in result.agents.values()]}


def sweep(
    binary: Path,
    kind: str,
    seeds: Iterable[int],
    *,
    admm: bool,
    small: bool = False,
    keep: Path | None = None,
) -> Counts:
    """Prints a line for each problem, and a summary."""
    counts: Counts = Counter()
    rounds = []
    for seed in seeds:
        case = prepare(KINDS[kind](seed, small=small))
        method = ("dual-admm" if case.plan.couplings else "admm") if admm else None
        result = (simulate_model if kind == "atoms" else simulate)(binary, case.wide.plan, method, keep)
        outcome, reason = judge(case, result)
        counts[case.reference.status, outcome] += 1
        if (case.reference.status, outcome) == ("converged", Outcome.RIGHT):
            rounds.append(result["rounds"])
        run = f"{result.get('rounds', 0):6} rounds of {result.get('method') or 'nothing':14}"
        print(f"seed {seed:4} {outcome.value:6} {run}  {reason}", flush=True)

    for (status, outcome), count in sorted(counts.items(), key=str):
        print(f"{status:10} by CVXPY, {outcome.value:6} {count:4}")
    if rounds:
        print(f"rounds: geometric mean {statistics.geometric_mean(rounds):.0f}, most {max(rounds)}")
    return counts


def has_false(counts: Counts) -> bool:
    return any(outcome is Outcome.FALSE for _, outcome in counts)


def passes(counts: Counts) -> bool:
    # Loose answers and unsure references count against the share, so that they never help a sweep to pass.
    solvable = sum(count for (status, _), count in counts.items() if status in ("converged", "unsure"))
    return not has_false(counts) and counts["converged", Outcome.RIGHT] >= LEAST_SHARE * solvable


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("binary", type=Path, help="the proxmesh program")
    parser.add_argument("--count", type=int, default=200, help="how many problems (default: 200)")
    parser.add_argument("--first", type=int, default=0, metavar="SEED", help="the first seed (default: 0)")
    kinds = parser.add_mutually_exclusive_group()
    kinds.add_argument("--coupled", action="store_true", help="draw plans with couplings and borders")
    kinds.add_argument("--atoms", action="store_true", help="draw CVXPY models of all atoms and cones")
    parser.add_argument(
        "--admm", action="store_true", help="judge `admm` and `dual-admm`, and not the default"
    )
    parser.add_argument("--small", action="store_true", help="draw the small problems that the tests run")
    parser.add_argument("--keep", type=Path, metavar="DIR", help="keep the plans here")
    given = parser.parse_args()
    if not given.binary.is_file() or given.count < 1 or given.first < 0:
        parser.error("the program must exist, the count be positive and the first seed not negative")
    if given.keep:
        given.keep.mkdir(parents=True, exist_ok=True)
    kind = "atoms" if given.atoms else "coupled" if given.coupled else "shared"
    seeds = range(given.first, given.first + given.count)
    counts = sweep(given.binary, kind, seeds, admm=given.admm, small=given.small, keep=given.keep)
    return 0 if passes(counts) else 1


if __name__ == "__main__":
    sys.exit(main())
