"""What a run or a comparison leaves in its folder, held in memory."""

import html
import json
import math
import os
import tempfile
from collections.abc import Mapping
from dataclasses import dataclass
from functools import cached_property
from pathlib import Path
from typing import Any

import numpy as np

from ._command import execute

Values = dict[str, np.ndarray]


class Report:
    """One HTML page that needs no other file. A notebook shows it."""

    def __init__(self, folder: Path) -> None:
        """Keeps the folder's page, or else the files from which to draw it if it is ever asked for."""
        if (page := folder / "report.html").exists():
            self.html = page.read_text(encoding="utf-8")
        else:
            self._files = {path.name: path.read_bytes() for path in folder.iterdir() if path.is_file()}

    @cached_property
    def html(self) -> str:
        with tempfile.TemporaryDirectory(prefix="proxmesh-") as scratch:
            (folder := Path(scratch, "out")).mkdir()
            for name, content in self._files.items():
                (folder / name).write_bytes(content)
            draw_report(folder)
            return (folder / "report.html").read_text(encoding="utf-8")

    def save(self, path: str | os.PathLike[str]) -> None:
        Path(path).write_text(self.html, encoding="utf-8")

    def __repr__(self) -> str:
        return "<proxmesh.Report: show it in a notebook, or call .save(path)>"

    def _repr_html_(self) -> str:
        return (
            f'<iframe srcdoc="{html.escape(self.html)}" title="proxmesh report" '
            'sandbox="allow-scripts allow-downloads" style="width: 100%; height: 720px; border: 0"></iframe>'
        )


@dataclass(frozen=True, repr=False, eq=False)
class Result:
    """How a run ended. Unless `ok`, the numbers are those of the last iterate, and no answer."""

    status: str
    #: The reason for the status, and what to try next.
    message: str
    method: str
    rounds: int
    #: The steps of a method that takes several rounds for one, and None for the others.
    iterations: int | None
    #: The sum of the agents' costs, or of their utilities if all maximise.
    objective: float
    #: What the method has proved of the optimum: that it is no lower, or if all maximise, no higher.
    bound: float | None
    #: The largest difference in any entry between two neighbours.
    disagreement: float
    #: The shared variables by name, each as the mean over its holders.
    solution: Values
    #: Each agent's own variables, private ones included.
    agents: dict[str, Values]
    #: The couplings' multipliers by name.
    prices: Values
    #: If `infeasible`, the names of the agents on which the proof rests.
    conflict: list[str]
    #: For each of them, its constraints in that proof: CVXPY's own, or a plan's formulas.
    conflicting: dict[str, list[Any]]
    #: The columns of `trace.csv`: `round`, `t`, `objective`, `disagreement`, and with `verify` two more.
    trace: Values
    report: Report
    #: All of `result.json`, as the command wrote it.
    details: dict[str, Any]

    @property
    def ok(self) -> bool:
        """Whether the status is `converged` or `completed`."""
        return self.status in ("converged", "completed")

    def __repr__(self) -> str:
        figures = f"objective {self.objective:.10g}, disagreement {self.disagreement:.2g}"
        return f"<proxmesh.Result: {self.status} after {self.rounds} rounds of {self.method}, {figures}>"

    def _repr_html_(self) -> str:
        return self.report._repr_html_()


@dataclass(frozen=True, repr=False, eq=False)
class Comparison:
    """How the variants of a plan did. It prints as a table."""

    table: str
    #: The variants of `compare.json` by label, with their curves as arrays.
    variants: dict[str, dict[str, Any]]
    report: Report

    def __repr__(self) -> str:
        return self.table

    def _repr_html_(self) -> str:
        return self.report._repr_html_()


def read_result(folder: Path) -> Result:
    details = json.loads((folder / "result.json").read_bytes())
    header, *rows = (line.split(",") for line in (folder / "trace.csv").read_text().splitlines())
    columns = np.array(rows, dtype=float).reshape(-1, len(header)).T
    return Result(
        status=details["status"],
        message=details["message"],
        method=details["method"],
        rounds=details["rounds"],
        iterations=details.get("iterations"),
        objective=_number(details["objective"]),
        bound=details.get("bound"),
        disagreement=_number(details["disagreement"]),
        solution=_values(details["solution"]),
        agents={agent["name"]: _values(agent["variables"]) for agent in details["agents"]},
        prices=_values(details.get("prices")),
        conflict=details.get("conflict", []),
        conflicting={
            agent["name"]: agent.get("conflict", [])
            for agent in details["agents"]
            if agent["name"] in details.get("conflict", [])
        },
        trace={
            key: column.astype(int if key in ("round", "t") else float)
            for key, column in zip(header, columns)
        },
        report=Report(folder),
        details=details,
    )


def read_comparison(folder: Path, printed: str) -> Comparison:
    variants: dict[str, dict[str, Any]] = {}
    for index, variant in enumerate(json.loads((folder / "compare.json").read_bytes())["variants"]):
        curves = variant.get("curves") or {}
        variant["curves"] = {name: _values(curve) for name, curve in curves.items()}
        label = variant["label"]
        variants[f"{label} ({index})" if label in variants else label] = variant
    table = printed.removesuffix(f"report: {folder / 'report.html'}").rstrip()
    return Comparison(table, variants, Report(folder))


def draw_report(folder: Path) -> None:
    execute(["report", "--", str(folder)]).accept()


def _number(value: float | None) -> float:
    return math.nan if value is None else float(value)


def _values(table: Mapping[str, Any] | None) -> Values:
    return {name: np.array(value, dtype=float) for name, value in (table or {}).items()}
