"""Seconds for each feature through the command, Python and the Rust library, on a small and a large plan."""

import argparse
import os
import shutil
import subprocess
import time
from collections.abc import Callable
from functools import partial
from pathlib import Path
from typing import Any

from ..harness import ROOT, Bench, Table
from ..plans import fit, robust

Work = Callable[[], Any]
METHODS = ["interior-point", "quasi-newton", "admm"]
SIZES = {"small": (fit(), robust()), "large": (fit(16, 10_000, 50), robust(8, 20_000))}


def add_options(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("--library", type=Path, help="the example `plan`, if it is built already")


def example() -> Path:
    subprocess.run(
        ["cargo", "build", "--release", "-p", "proxmesh", "--example", "plan"], cwd=ROOT, check=True
    )
    return ROOT / os.environ.get("CARGO_TARGET_DIR", "target") / "release/examples/plan"


def features(bench: Bench, library: Path, plan: Path, sampled: Path) -> dict[str, list[Work | None]]:
    """For each, its three ways."""
    import proxmesh

    def start(*words: object) -> Work:
        return partial(subprocess.run, [str(word) for word in words], check=True, capture_output=True)

    out, kept = bench.scratch / "out", bench.scratch / f"{plan.stem}-kept"
    command, rust = partial(start, bench.binary), partial(start, library)
    command("simulate", plan, "--out", kept)()
    results = [proxmesh.simulate(plan) for _ in range(bench.repeats)]  # Each draws its report only once.
    vary = "compare.vary.method=[" + ", ".join(f'{{ name = "{name}" }}' for name in METHODS) + "]"
    return {
        "check": [command("check", plan), None, None],
        "solve": [command("solve", plan, "--out", out), None, None],
        "simulate": [
            command("simulate", plan, "--out", out),
            partial(proxmesh.simulate, plan),
            rust("simulate", plan),
        ],
        "run": [command("run", plan, "--out", out), partial(proxmesh.run, plan), rust(bench.binary, plan)],
        "simulate and verify": [
            command("simulate", plan, "--verify", "--out", out),
            partial(proxmesh.simulate, plan, verify=True),
            rust("verify", plan),
        ],
        "compare three methods": [
            command("compare", plan, "--set", vary, "--out", out),
            partial(proxmesh.compare, plan, methods=METHODS),
            None,
        ],
        "report": [command("report", kept), lambda: results.pop().report.html, None],
        "deploy": [
            command("deploy", "hosts", plan, "--out", out),
            partial(proxmesh.deploy, plan, out, target="hosts"),
            None,
        ],
        "scenarios": [
            command("simulate", sampled, "--out", out),
            partial(proxmesh.simulate, sampled),
            rust("simulate", sampled),
        ],
        "certify": [command("certify", sampled), partial(proxmesh.certify, sampled), None],
    }


def seconds(bench: Bench, work: Work) -> float:
    shutil.rmtree(bench.scratch / "out", ignore_errors=True)
    started = time.perf_counter()
    work()
    return time.perf_counter() - started


def measure(bench: Bench, options: argparse.Namespace) -> Table:
    library, rows = options.library or example(), dict[str, list[str]]()
    for size, (plan, sampled) in SIZES.items():
        plans = bench.write(f"{size}.toml", plan), bench.write(f"{size}-sampled.toml", sampled)
        for name, ways in features(bench, library, *plans).items():
            times = bench.medians(
                {way: partial(seconds, bench, work) for way, work in enumerate(ways) if work}
            )
            rows.setdefault(name, []).extend(f"{times[way]:.3f}" if way in times else "" for way in range(3))
    headings = [heading for size in SIZES for heading in (f"{size.title()}: command", "Python", "Rust")]
    return [["Feature", *headings], *([name, *cells] for name, cells in rows.items())]
