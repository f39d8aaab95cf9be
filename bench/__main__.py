"""Measures proxmesh with real processes, and prints Markdown: the table of targets, then other sections."""

import argparse
import importlib
import os
import pkgutil
import subprocess
import sys
import tempfile
import time
from pathlib import Path
from types import ModuleType

from . import sections, targets
from .figure import HEADINGS
from .harness import ROOT, Bench, BenchError, Table, positive


def release_binary() -> Path:
    subprocess.run(["cargo", "build", "--release", "-p", "proxmesh"], cwd=ROOT, check=True)
    return ROOT / os.environ.get("CARGO_TARGET_DIR", "target") / "release/proxmesh"


def markdown(table: Table) -> str:
    widths = [max(map(len, column)) for column in zip(*table, strict=True)]
    rows = [table[0], ["-" * width for width in widths], *table[1:]]
    return "\n".join("| " + " | ".join(map(str.ljust, row, widths)) + " |" for row in rows)


def load(package: ModuleType, names: list[str]) -> dict[str, ModuleType]:
    return {name: importlib.import_module(f"{package.__name__}.{name}") for name in names}


def print_targets(groups: dict[str, ModuleType], bench: Bench, options: argparse.Namespace) -> None:
    """A group that fails costs only its own rows, and the exit code."""
    table, failed = [HEADINGS], []
    for name, group in groups.items():
        started = time.monotonic()
        try:
            table += [figure.cells() for figure in group.figures(bench, options)]
            print(f"{name}: measured in {time.monotonic() - started:.0f} s", file=sys.stderr)
        except (BenchError, subprocess.SubprocessError) as error:
            print(f"{name}: {error}", file=sys.stderr)
            failed.append(name)
    print(f"\n{markdown(table)}", flush=True)
    if failed:
        raise BenchError(f"could not measure {', '.join(failed)}")


def main() -> None:
    groups = load(targets, targets.GROUPS)
    modules = load(sections, [module.name for module in pkgutil.iter_modules(sections.__path__)])
    parser = argparse.ArgumentParser(prog="python3 -m bench", description=__doc__)
    meaning = "what to run: all `targets`, groups of them, or other sections"
    choices = ["targets", *groups, *modules]
    parser.add_argument("--only", nargs="+", choices=choices, default=["targets", *modules], help=meaning)
    parser.add_argument("--binary", type=Path, help="the proxmesh to measure (default: build a release)")
    parser.add_argument("--repeats", type=positive, default=5, help="runs behind each median (default: 5)")
    targets.add_options(parser.add_argument_group("targets", targets.__doc__))
    for name, module in modules.items():
        module.add_options(parser.add_argument_group(name, module.__doc__))
    options = parser.parse_args()

    with tempfile.TemporaryDirectory() as scratch:
        bench = Bench((options.binary or release_binary()).resolve(), options.repeats, Path(scratch))
        print(f"Medians of {bench.repeats} runs on {os.cpu_count()} cores.")
        if chosen := {name: group for name, group in groups.items() if {name, "targets"} & {*options.only}}:
            print_targets(chosen, bench, options)
        for name in filter(modules.__contains__, options.only):
            print(f"\n{modules[name].__doc__}\n", flush=True)
            print(markdown(modules[name].measure(bench, options)), flush=True)


if __name__ == "__main__":
    try:
        main()
    except (BenchError, OSError, subprocess.SubprocessError) as error:
        sys.exit(f"error: {error}")
