"""What a run or a comparison has found."""

import html
import math
import os
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from functools import cached_property
from pathlib import Path
from typing import Any

import numpy as np

from ._errors import InputError
from ._native import Run

Values = dict[str, np.ndarray]


class Report:
    """One HTML page that needs no other file. A notebook shows it."""

    def __init__(self, draw: Callable[[], str]) -> None:
        self._draw = draw

    @cached_property
    def html(self) -> str:
        return self._draw()

    def __getstate__(self) -> dict[str, str]:
        return {"html": self.html}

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
    #: None for an agent on its own, which also has no `objective` and no `disagreement`.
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
    #: All of `result.json`.
    details: dict[str, Any]
    #: The time limit has ended the run. The variables then hold its last point.
    timed_out: bool = False
    #: If so, about the least tolerance that this point meets, if any is known.
    error: float | None = None
    _covariance: Callable[[Any], np.ndarray] | None = None

    def __getstate__(self) -> dict[str, Any]:
        return self.__dict__ | {"_covariance": None}

    @property
    def has_values(self) -> bool:
        """Whether the variables' `.value` is set."""
        return self.ok or self.timed_out

    def covariance(self, variable: Any) -> np.ndarray:
        """A variable's block of the inverse Hessian of the total cost at the answer, over its entries in C order.

        If the cost is a negative log-likelihood, the roots of the diagonal are the standard errors. With `labels`
        it is a DataFrame. For a plan file, give the name of a shared variable.

        Raises:
            InputError: the cost is not smooth at the answer, a constraint is active, or the Hessian is singular.
        """
        if self.status != "converged":
            raise InputError(f"there is no covariance, as the run ended {self.status}")
        if not self._covariance:
            raise InputError(
                "there is no covariance, as that takes all agents' problems, which this result does not have"
            )
        return self._covariance(variable)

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


def read_result(run: Run) -> Result:
    details = run.result()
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
        trace={key: column.astype(int) if key in ("round", "t") else column for key, column in run.trace()},
        report=Report(run.report),
        details=details,
        timed_out=details.get("timed_out", False),
        error=details.get("error"),
    )


def read_comparison(findings: Mapping[str, Any], table: str, page: str) -> Comparison:
    variants: dict[str, dict[str, Any]] = {}
    for index, variant in enumerate(findings["variants"]):
        variant["curves"] = {name: _values(curve) for name, curve in variant["curves"].items()}
        label = variant["label"]
        variants[f"{label} ({index})" if label in variants else label] = variant
    return Comparison(table, variants, Report(lambda: page))


def _number(value: float | None) -> float:
    return math.nan if value is None else float(value)


def _values(table: Mapping[str, Any] | None) -> Values:
    return {name: np.array(value, dtype=float) for name, value in (table or {}).items()}
