"""Measures proxmesh with real processes, and prints a Markdown table for each section."""

import argparse
import importlib
import os
import pkgutil
import subprocess
import sys
import tempfile
from pathlib import Path

from . import sections
from .harness import ROOT, Bench, BenchError, Table, positive


def release_binary() -> Path:
    subprocess.run(["cargo", "build", "--release", "-p", "proxmesh"], cwd=ROOT, check=True)
    return ROOT / os.environ.get("CARGO_TARGET_DIR", "target") / "release/proxmesh"


def markdown(table: Table) -> str:
    widths = [max(map(len, column)) for column in zip(*table, strict=True)]
    rows = [table[0], ["-" * width for width in widths], *table[1:]]
    return "\n".join("| " + " | ".join(map(str.ljust, row, widths)) + " |" for row in rows)


def main() -> None:
    names = [module.name for module in pkgutil.iter_modules(sections.__path__)]
    modules = {name: importlib.import_module(f"{sections.__name__}.{name}") for name in names}
    parser = argparse.ArgumentParser(prog="python3 -m bench", description=__doc__)
    parser.add_argument("--only", nargs="+", choices=names, default=names, help="the sections to run")
    parser.add_argument("--binary", type=Path, help="the proxmesh to measure (default: build a release)")
    parser.add_argument("--repeats", type=positive, default=5, help="runs behind each median (default: 5)")
    for name, module in modules.items():
        module.add_options(parser.add_argument_group(name, module.__doc__))
    options = parser.parse_args()

    with tempfile.TemporaryDirectory() as scratch:
        bench = Bench((options.binary or release_binary()).resolve(), options.repeats, Path(scratch))
        print(f"Medians of {bench.repeats} runs on {os.cpu_count()} cores.")
        for name in options.only:
            print(f"\n{modules[name].__doc__}\n", flush=True)
            print(markdown(modules[name].measure(bench, options)), flush=True)


if __name__ == "__main__":
    try:
        main()
    except (BenchError, OSError, subprocess.SubprocessError) as error:
        sys.exit(f"error: {error}")
