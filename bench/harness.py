"""What the sections share: running a plan, and taking turns."""

import json
import subprocess
import tempfile
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import TypeVar

ROOT = Path(__file__).resolve().parent.parent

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
            result = json.loads(path.read_text())
        seconds = result["seconds"]
        return Run(
            result["status"],
            result["message"],
            result["rounds"],
            seconds["startup"],
            seconds["rounds"],
            result.get("late", 0),
            result["objective"],
            seconds["checkpoints"],
        )

    def alternate(self, sides: Mapping[Side, Callable[[], Sample]]) -> dict[Side, list[Sample]]:
        """The sides take turns, so that a change in the machine's load falls on all of them."""
        samples: dict[Side, list[Sample]] = {side: [] for side in sides}
        for _ in range(self.repeats):
            for side, take in sides.items():
                samples[side].append(take())
        return samples


def positive(text: str) -> int:
    """An option's value that counts something."""
    if int(text) < 1:
        raise ValueError(text)
    return int(text)
