"""Runs the commands of one experiment, and reads what they write."""

import json
import subprocess
from collections.abc import Sequence
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

from .comparison import Comparison

NO_ANSWER = 3
"""The exit code of a run that, say, diverged. That is a finding."""


class ExperimentError(Exception):
    """There are no results to judge."""


@dataclass
class Runner:
    binary: Path
    plan: Path
    sets: Sequence[str]
    out: Path
    force: bool
    reports: list[Path] = field(default_factory=list)

    def compare(self) -> Comparison:
        folder = self.out / "compare"
        self._call("compare", *self._arguments(folder))
        self.reports.append(folder / "report.html")
        return Comparison(json.loads((folder / "compare.json").read_text())["variants"])

    def simulate(self) -> dict[str, Any]:
        """Runs the plan once, writes its report, and returns its `result.json`."""
        folder = self.out / "simulate"
        self._call("simulate", "--verify", *self._arguments(folder))
        self._call("report", folder, "--figures")
        self.reports.append(folder / "report.html")
        return json.loads((folder / "result.json").read_text())

    def certify(self, *arguments: str) -> dict[str, Any]:
        folder = self.out / "certify"
        answer = self._call("certify", *arguments, "--json", "--out", folder, "--force")
        self.reports.append(folder / "report.html")
        return json.loads(answer)

    def _arguments(self, folder: Path) -> list[str | Path]:
        sets = [f"--set={each}" for each in self.sets]
        return [self.plan, *sets, "--out", folder, "--force" if self.force else "--resume"]

    def _call(self, verb: str, *arguments: str | Path) -> str:
        """Standard error is left to the terminal, for progress bars and the cause of a failure."""
        ended = subprocess.run([self.binary, verb, *arguments], stdout=subprocess.PIPE, text=True)
        if ended.returncode not in (0, NO_ANSWER):
            raise ExperimentError(f"`proxmesh {verb}` ended with exit code {ended.returncode}")
        return ended.stdout
