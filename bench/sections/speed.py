"""Heavy-ball with 30 processes on a ring, against bare TCP."""

import argparse
import json
import re
import subprocess
import time
from collections.abc import Callable
from contextlib import suppress
from functools import partial
from pathlib import Path
from statistics import median

from ..harness import ROOT, Bench, BenchError, Run, Table, positive

PLAN = ROOT / "bench/ring.toml"
AGENTS = 30
DOUBLES = 2 * 21  # A message holds an iterate and a tracker.
MOST_RATIO, MOST_STARTUP, MOST_MEGABYTES = 3, 1, 15


def add_options(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("--rounds", type=positive, default=5000, help="rounds in a run (default: 5000)")
    parser.add_argument("--floor", type=Path, help="another program that is called like bench/floor.rs")


def build_floor(bench: Bench) -> Path:
    floor = bench.scratch / "floor"
    subprocess.run(
        ["rustc", "--edition=2024", "-O", "-o", str(floor), str(ROOT / "bench/floor.rs")], check=True
    )
    return floor


def peak_megabytes(launcher: subprocess.Popen[bytes], peaks: list[float]) -> None:
    """Collects the resident high-water marks of the launcher's agents while it runs."""
    while launcher.poll() is None:
        for process in Path("/proc").glob("[0-9]*"):
            with suppress(OSError):  # It may have just exited.
                status = (process / "status").read_text(errors="replace")
                peak = re.search(rf"\nPPid:\s+{launcher.pid}\n.*\nVmHWM:\s+(\d+) kB", status, re.DOTALL)
                if peak and b"\0agent\0" in (process / "cmdline").read_bytes():
                    peaks.append(int(peak[1]) * 1024 / 1e6)
        time.sleep(0.05)


def measure(bench: Bench, options: argparse.Namespace) -> Table:
    floor = (options.floor or build_floor(bench)).resolve()
    startups: list[float] = []

    def completed(run: Run) -> Run:
        if run.status != "completed":
            raise BenchError(f"{PLAN.name}: {run.status}: {run.message}")
        return run

    def ours(lockstep: str) -> float:
        run = completed(bench.run(PLAN, f"run.rounds={options.rounds}", f"run.lockstep={lockstep}"))
        startups.append(run.startup)
        return 1e3 * run.seconds / run.rounds

    def bare(lockstep: str) -> float:
        command = [str(floor), str(AGENTS), "ring", str(DOUBLES), str(options.rounds)]
        printed = subprocess.check_output(command + (["barrier"] if lockstep == "true" else []))
        return float(json.loads(printed)["us_per_round"]) / 1e3

    modes = ["true", "false"]
    sides: list[Callable[[str], float]] = [ours, bare]
    times = bench.alternate({(side, mode): partial(side, mode) for mode in modes for side in sides})
    table = [["Figure", "proxmesh", "Bare TCP", "Ratio", "Target", "Met"]]
    for mode in modes:
        our_time, bare_time = median(times[ours, mode]), median(times[bare, mode])
        ratio = our_time / bare_time
        figures = [f"{our_time:.3f} ms", f"{bare_time:.3f} ms", f"{ratio:.2f}"]
        table.append([f"A round, `lockstep = {mode}`", *figures, f"{MOST_RATIO}x", met(ratio, MOST_RATIO)])
    startup = median(startups)
    table.append(["Start-up", f"{startup:.2f} s", "", "", f"{MOST_STARTUP} s", met(startup, MOST_STARTUP)])

    # In a run of its own, as watching takes processor time.
    peaks: list[float] = []
    completed(bench.run(PLAN, watch=partial(peak_megabytes, peaks=peaks)))
    if peaks:
        peak, target = max(peaks), MOST_MEGABYTES
        table.append(["Peak memory of an agent", f"{peak:.1f} MB", "", "", f"{target} MB", met(peak, target)])
    return table


def met(figure: float, target: float) -> str:
    return "yes" if figure <= target else "NO"
