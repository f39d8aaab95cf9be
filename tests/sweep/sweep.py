"""Runs proxmesh's default method on seeded random problems, and judges each status against CVXPY."""

import argparse
import json
import shutil
import statistics
import subprocess
import sys
import tempfile
from collections import Counter
from pathlib import Path
from typing import Any

from coupled import draw_coupled
from generator import draw
from judge import Outcome, judge, solve
from plans import Plan

LEAST_SHARE = 0.95
QUICK_SEEDS = ((draw, range(24)), (draw_coupled, range(12)))
TIME_LIMIT = 600


def simulate(binary: Path, plan: Plan, folder: Path) -> dict[str, Any]:
    """The contents of result.json, or a stand-in that says why there is none."""
    path, out = folder / f"{plan.seed}.toml", folder / str(plan.seed)
    path.write_text(plan.toml())
    result = out / "result.json"
    shutil.rmtree(out, ignore_errors=True)
    command = [str(binary.resolve()), "simulate", str(path), "--out", str(out)]
    try:
        process = subprocess.run(command, capture_output=True, text=True, timeout=TIME_LIMIT, check=False)
    except subprocess.TimeoutExpired:
        return {"status": "timed out", "message": f"after {TIME_LIMIT} s"}
    if not result.exists():
        return {"status": f"exit {process.returncode}", "message": process.stderr.strip()[-300:]}
    return dict(json.loads(result.read_text()))


def sweep(binary: Path, seeds: range, folder: Path, *, coupled: bool) -> bool:
    """Prints a line for each problem and a summary, and says whether the sweep passed."""
    counts: Counter[tuple[str, Outcome]] = Counter()
    rounds = []
    for seed in seeds:
        plan = draw_coupled(seed) if coupled else draw(seed)
        reference, result = solve(plan), simulate(binary, plan, folder)
        outcome, reason = judge(plan, reference, result)
        counts[reference.status, outcome] += 1
        if (reference.status, outcome) == ("converged", Outcome.RIGHT):
            rounds.append(result["rounds"])
        print(f"seed {seed:4} {outcome.value:6} {result.get('rounds', 0):6} rounds  {reason}", flush=True)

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
    parser.add_argument("--coupled", action="store_true", help="draw plans with couplings and borders")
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
        return 0 if sweep(arguments.binary, seeds, folder, coupled=arguments.coupled) else 1


if __name__ == "__main__":
    sys.exit(main())
