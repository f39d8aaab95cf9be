"""What the sections share: running a plan, and taking turns."""

import json
import re
import subprocess
import tempfile
import time
from collections.abc import Callable, Mapping
from contextlib import suppress
from dataclasses import dataclass, field
from pathlib import Path
from statistics import median
from typing import Any, TypeVar

ROOT = Path(__file__).resolve().parent.parent
RING = ROOT / "bench/ring.toml"

Table = list[list[str]]
"""Rows of cells, headings first."""

Side = TypeVar("Side")
Sample = TypeVar("Sample")


class BenchError(Exception):
    """There is nothing to measure."""


@dataclass(frozen=True)
class Run:
    """A run's status, and its seconds before and during the rounds."""

    status: str
    message: str
    rounds: int = 0
    startup: float = 0.0
    seconds: float = 0.0
    late: int = 0
    objective: float | None = None
    checkpoints: float = 0.0
    agents: list[dict[str, Any]] = field(default_factory=list)

    @classmethod
    def of(cls, result: dict[str, Any]) -> "Run":
        """From the content of `result.json`."""
        seconds = result["seconds"]
        return cls(
            result["status"],
            result["message"],
            result["rounds"],
            seconds["startup"],
            seconds["rounds"],
            result.get("late", 0),
            result["objective"],
            seconds["checkpoints"],
            result["agents"],
        )

    def answered(self) -> "Run":
        if self.status not in ("completed", "converged"):
            raise BenchError(f"a run ended as {self.status}: {self.message}")
        return self

    def per_round(self) -> float:
        return self.answered().seconds / self.rounds


@dataclass(frozen=True)
class Bench:
    binary: Path
    repeats: int
    scratch: Path

    def run(
        self,
        plan: Path,
        *sets: str,
        verb: str = "run",
        watch: Callable[[subprocess.Popen[bytes]], None] | None = None,
    ) -> Run:
        """`proxmesh VERB` with these `--set` values. `watch` is handed the running launcher."""
        with tempfile.TemporaryDirectory(dir=self.scratch) as out, tempfile.TemporaryFile() as errors:
            command = [str(self.binary), verb, str(plan), "--out", out, *(f"--set={each}" for each in sets)]
            with subprocess.Popen(command, stdout=subprocess.DEVNULL, stderr=errors) as launcher:
                if watch:
                    watch(launcher)
            path = Path(out, "result.json")
            if not path.exists():
                errors.seek(0)
                return Run("refused" if launcher.returncode == 2 else "failed", errors.read().decode())
            return Run.of(json.loads(path.read_text()))

    def run_with_peak(self, plan: Path, *sets: str, verb: str = "run") -> tuple[Run, float]:
        """Also gives the megabytes of its largest process."""
        peaks = [0]

        # What the kernel reports at the exit would include the memory of the Python that has forked it.
        def wait(launcher: subprocess.Popen[bytes]) -> None:
            while launcher.poll() is None:
                tasks = Path(f"/proc/{launcher.pid}/task").glob("*/children")
                with suppress(OSError):
                    children = [int(child) for task in tasks for child in task.read_text().split()]
                    peaks.append(max(map(peak_bytes, [launcher.pid, *children])))
                time.sleep(0.005)

        return self.run(plan, *sets, verb=verb, watch=wait), max(peaks) / 2**20

    def write(self, name: str, text: str) -> Path:
        path = self.scratch / name
        path.write_text(text)
        return path

    def alternate(self, sides: Mapping[Side, Callable[[], Sample]]) -> dict[Side, list[Sample]]:
        """The sides take turns, so that a change in the machine's load falls on all of them."""
        samples: dict[Side, list[Sample]] = {side: [] for side in sides}
        for _ in range(self.repeats):
            for side, take in sides.items():
                samples[side].append(take())
        return samples

    def medians(self, sides: Mapping[Side, Callable[[], float]]) -> dict[Side, float]:
        return {side: median(samples) for side, samples in self.alternate(sides).items()}


def peak_bytes(process: int) -> int:
    """Its resident high-water mark, or 0 if it has ended. Linux only."""
    try:
        peak = re.search(rb"\nVmHWM:\s+(\d+) kB", Path(f"/proc/{process}/status").read_bytes())
    except OSError:
        return 0
    return 1024 * int(peak[1]) if peak else 0


def met(figure: float, most: float) -> str:
    return "yes" if figure <= most else "NO"


def positive(text: str) -> int:
    """An option's value that counts something."""
    if int(text) < 1:
        raise ValueError(text)
    return int(text)
