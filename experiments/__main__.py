"""Redoes the figures and tables of five papers, and holds each of their claims against the results."""

import argparse
import os
import subprocess
import sys
from pathlib import Path

from . import bastianello, carnevale, index, margellos, romao, zhou
from .experiment import Experiment
from .runner import ExperimentError, Runner

HERE = Path(__file__).resolve().parent
EXPERIMENTS = [
    each for paper in (romao, zhou, bastianello, margellos, carnevale) for each in paper.EXPERIMENTS
]
QUICK = "This is the reduced form, whose verdicts say little about the papers."


def release_binary() -> Path:
    subprocess.run(["cargo", "build", "--release", "-p", "proxmesh"], cwd=HERE.parent, check=True)
    return HERE.parent / os.environ.get("CARGO_TARGET_DIR", "target") / "release/proxmesh"


def names_of(experiment: Experiment) -> tuple[str, str]:
    """Its paper's, and its own."""
    return experiment.name.partition("/")[0], experiment.name


def parse_options() -> argparse.Namespace:
    names = list(dict.fromkeys(name for each in EXPERIMENTS for name in names_of(each)))
    parser = argparse.ArgumentParser(prog="python3 -m experiments", description=__doc__)
    parser.add_argument("--only", nargs="+", choices=names, metavar="NAME", help=f"any of {', '.join(names)}")
    parser.add_argument("--quick", action="store_true", help="fewer trials, rounds and agents")
    parser.add_argument("--binary", type=Path, help="the proxmesh to run (default: build a release)")
    parser.add_argument("--out", type=Path, help="default: out/experiments, or out/experiments-quick")
    parser.add_argument("--force", action="store_true", help="start afresh instead of going on")
    return parser.parse_args()


def perform(experiment: Experiment, runner: Runner) -> index.Findings:
    try:
        claims = list(experiment.perform(runner))
    except (ArithmeticError, LookupError, ValueError) as error:
        # Such as a variant that has not run, or a curve with too few finite points for a fit.
        raise ExperimentError(f"its results cannot be judged: {error!r}") from error
    for claim in claims:
        print(f"  {claim.verdict}: {claim.says}")
        print(f"    criterion: {claim.criterion}\n    measured:  {claim.measured}", flush=True)
    return index.Findings(experiment, claims, runner.reports)


def main() -> None:
    """An experiment that fails costs only its own claims, and the exit code."""
    options = parse_options()
    binary = (options.binary or release_binary()).resolve(strict=True)
    out = options.out or Path("out/experiments-quick" if options.quick else "out/experiments")
    out.mkdir(parents=True, exist_ok=True)
    findings, failed = [], []
    for experiment in EXPERIMENTS:
        if options.only and {*options.only}.isdisjoint(names_of(experiment)):
            continue
        print(f"{experiment.name}: {experiment.redoes}", flush=True)
        plan, sets = HERE / f"{experiment.name}.toml", experiment.quick if options.quick else ()
        try:
            findings.append(
                perform(experiment, Runner(binary, plan, sets, out / experiment.name, options.force))
            )
        except ExperimentError as error:
            print(f"error: {experiment.name}: {error}", file=sys.stderr)
            failed.append(experiment.name)
    remarks = [QUICK] * options.quick + [f"{name} has no results." for name in failed]
    index.write(out, findings, " ".join(remarks))
    print("", index.tally(findings), *remarks, f"The reports are listed in {out / 'index.html'}", sep="\n")
    sys.exit(1 if failed else 0)


if __name__ == "__main__":
    try:
        main()
    except (OSError, subprocess.SubprocessError) as error:
        sys.exit(f"error: {error}")
    except KeyboardInterrupt:
        print("interrupted: the same command goes on from here", file=sys.stderr)
        sys.exit(130)
