"""Scenario certificates."""

import json
import os
from collections.abc import Iterable, Mapping
from typing import Any

import numpy as np

from ._api import as_file
from ._command import execute, switches
from ._errors import InputError
from ._options import check_dict


def certify(
    plan: str | os.PathLike[str] | None = None,
    *,
    samples: int | Iterable[int] | None = None,
    support: int | None = None,
    beta: float | None = None,
    agents: int | None = None,
    split: Iterable[float] | None = None,
    observed: Iterable[int] | None = None,
    epsilon: float | None = None,
    sweep: bool = False,
    settings: Mapping[str, Any] | None = None,
) -> dict[str, Any]:
    """Bounds the probability that the answer breaks a constraint on an unseen scenario.

    It takes a plan with `scenarios`, or each agent's number of `samples` and the `support`. The keywords are
    the flags of `proxmesh certify`, and the result is what that prints with `--json`.
    """
    if plan is not None and not isinstance(plan, str | os.PathLike):
        raise InputError("`certify` takes the path of a plan, or else `samples=` and `support=`")
    check_dict("settings", settings)
    if settings and plan is None:
        raise InputError("`settings` needs a plan")
    flags = dict(
        samples=samples,
        support=support,
        beta=beta,
        agents=agents,
        split=split,
        observed=observed,
        epsilon=epsilon,
    )
    arguments = [f"--{flag}={_numbers(value)}" for flag, value in flags.items() if value is not None]
    arguments += switches(sweep=sweep)
    if plan is None:
        return dict(json.loads(execute(["certify", "--json", *arguments]).stdout))
    with as_file(plan, None, None, {"settings": settings}) as path:
        return dict(json.loads(execute(["certify", "--json", *arguments, "--", path]).stdout))


def _numbers(value: Any) -> str:
    return ",".join(map(str, [value] if np.isscalar(value) or getattr(value, "ndim", 1) == 0 else value))
