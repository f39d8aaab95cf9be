"""What a run or a comparison leaves in its folder, held in memory."""

import html
import json
import math
import os
from collections.abc import Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np

Values = dict[str, np.ndarray]


@dataclass(frozen=True, repr=False)
class Report:
    """One HTML page that needs no other file. A notebook shows it."""

    html: str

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
    #: The sum of the agents' costs, or of their utilities if all maximise.
    objective: float
    #: The largest difference in any entry between two neighbours.
    disagreement: float
    #: The shared variables by name, each as the mean over its holders.
    solution: Values
    #: Each agent's own variables, private ones included.
    agents: dict[str, Values]
    #: The couplings' multipliers by name.
    prices: Values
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
        objective=_number(details["objective"]),
        disagreement=_number(details["disagreement"]),
        solution=_values(details["solution"]),
        agents={agent["name"]: _values(agent["variables"]) for agent in details["agents"]},
        prices=_values(details.get("prices")),
        trace={
            key: column.astype(int if key in ("round", "t") else float)
            for key, column in zip(header, columns)
        },
        report=_report(folder),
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
    return Comparison(table, variants, _report(folder))


def _report(folder: Path) -> Report:
    return Report((folder / "report.html").read_text(encoding="utf-8"))


def _number(value: float | None) -> float:
    return math.nan if value is None else float(value)


def _values(table: Mapping[str, Any] | None) -> Values:
    return {name: np.array(value, dtype=float) for name, value in (table or {}).items()}
