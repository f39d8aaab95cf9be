"""The keywords that describe a run, as keys of a plan."""

from __future__ import annotations

import difflib
from collections.abc import Mapping, Sequence
from typing import TYPE_CHECKING, Any, TypedDict

from ._arrays import is_array
from ._errors import InputError
from ._graphs import edge_list, network_keys
from ._toml import undotted

if TYPE_CHECKING:
    from cvxpy import Constraint, Variable
    from numpy.typing import ArrayLike

#: Values by their path in the plan. Later ones are laid over earlier ones.
Keys = dict[tuple[str, ...], Any]


class Options(TypedDict, total=False):
    couplings: Sequence[Constraint] | Mapping[str, Constraint] | None
    start: Mapping[Variable, ArrayLike] | None
    method: str | Mapping[str, Any] | None
    rounds: int | None
    seed: int | None
    schedule: str | Mapping[str, Any] | None
    weights: Any
    directed: bool | None
    settings: Mapping[str, Any] | None


def check_names(options: Options) -> None:
    for name in options.keys() - Options.__annotations__.keys():
        near = difflib.get_close_matches(name, ["graph", "tolerance", *Options.__annotations__], n=1)
        advice = f"did you mean `{near[0]}`?" if near else "other keys of a plan go in `method` or `settings`"
        raise TypeError(f"unexpected keyword argument `{name}`: {advice}")


def plan_keys(graph: Any, tolerance: float | None, options: Options, names: Sequence[str] | None) -> Keys:
    method, schedule, weights = options.get("method"), options.get("schedule"), options.get("weights")
    if isinstance(schedule, Mapping) and "phases" in schedule:
        schedule = {**schedule, "phases": [_phase(phase, options, names) for phase in schedule["phases"]]}
    if weights is not None and not isinstance(weights, str | Mapping):
        weights = {"matrices": [weights] if _is_matrix(weights) else weights}
    network = {"schedule": schedule, "weights": weights, "directed": options.get("directed")}
    if graph is not None:
        network |= network_keys(graph, options.get("directed"), names)
    keys: Keys = {
        **{("network", key): value for key, value in network.items()},
        ("method",): {"name": method} if isinstance(method, str) else method,
        ("run", "rounds"): options.get("rounds"),
        ("run", "tolerance"): tolerance,
        ("run", "seed"): options.get("seed"),
    }
    keys = {path: value for path, value in keys.items() if value is not None}
    for key, value in (options.get("settings") or {}).items():
        if (path := undotted(key)) in keys:
            raise InputError(f"`{key}` is given twice: in `settings`, and by a keyword")
        keys[path] = value
    return keys


def nested(keys: Keys) -> dict[str, Any]:
    tables: dict[str, Any] = {}
    for (*parents, last), value in keys.items():
        table = tables
        for parent in parents:
            if not isinstance(inner := table.get(parent, {}), Mapping):
                raise InputError(f"`{parent}` is not a table, so it has no key `{last}`")
            table[parent] = table = dict(inner)  # A copy, as it may be the caller's.
        table[last] = value
    return tables


def _phase(phase: Any, options: Options, names: Sequence[str] | None) -> list[list[int | str]]:
    if not hasattr(phase, "is_directed"):
        return edge_list(phase, names)
    if phase.is_directed() and not options.get("directed"):
        raise InputError("a phase of the schedule is a directed graph: give directed=True")
    return edge_list((phase.to_directed() if options.get("directed") else phase).edges(), names)


def _is_matrix(weights: Any) -> bool:
    if is_array(weights):
        return bool(weights.ndim == 2)
    first = next(iter(weights), [])
    return bool(first.ndim == 1) if is_array(first) else not any(isinstance(row, Sequence) for row in first)
