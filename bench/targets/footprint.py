"""The start-up of 30 agents, and the memory of one."""

import argparse
import subprocess
import time
from contextlib import suppress
from pathlib import Path
from statistics import median

from ..figure import Figure, duration
from ..harness import RING, Bench, peak_bytes

MOST_SECONDS, MOST_MEGABYTES = 0.3, 12


def agents_of(launcher: int) -> set[int]:
    agents = set()
    for process in Path("/proc").glob("[0-9]*"):
        with suppress(OSError):  # It may have just exited.
            command = (process / "cmdline").read_bytes()
            if b"\0agent\0" in command and b"\0--launcher\0%d\0" % launcher in command:
                agents.add(int(process.name))
    return agents


def figures(bench: Bench, options: argparse.Namespace) -> list[Figure]:
    startup = median(bench.run(RING, "run.rounds=1").answered().startup for _ in range(bench.repeats))
    peaks = [0]

    def watch(launcher: subprocess.Popen[bytes]) -> None:
        while launcher.poll() is None:
            peaks.extend(map(peak_bytes, agents_of(launcher.pid)))
            time.sleep(0.05)

    # In a run of its own, as watching takes processor time. It is long enough for checkpoints.
    bench.run(RING, watch=watch).answered()
    peak = max(peaks) / 1e6
    memory = Figure(
        "Memory of an agent", f"{peak:.1f} MB", "", "", f"at most {MOST_MEGABYTES} MB", peak <= MOST_MEGABYTES
    )
    return [
        Figure(
            "Start-up of 30 agents",
            duration(startup),
            "",
            "",
            f"under {MOST_SECONDS} s",
            startup < MOST_SECONDS,
        ),
        memory if peak else Figure(memory.work, "skipped: needs Linux"),
    ]
