"""The keywords that describe a run, as keys of a plan."""

from __future__ import annotations

import difflib
import json
import re
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from numbers import Integral
from typing import TYPE_CHECKING, Any, TypedDict

from ._arrays import is_array
from ._errors import InputError
from ._graphs import in_agents_order, is_directed, phase_edges, plan_graph

if TYPE_CHECKING:
    from cvxpy import Constraint, Expression, Parameter, Variable
    from numpy.typing import ArrayLike

    from ._progress import Progress
    from ._results import Result

#: Values by their path in the plan. Later ones are laid over earlier ones.
Keys = dict[tuple[str, ...], Any]
#: One part of a dotted key, as TOML has it.
KEY = r"""[A-Za-z0-9_-]+|"(?:[^"\\]|\\["\\])*"|'[^']*'"""


class Options(TypedDict, total=False):
    couplings: Sequence[Constraint] | Mapping[str, Constraint] | None
    start: Mapping[Variable, ArrayLike] | Result | None
    method: str | Mapping[str, Any] | None
    rounds: int | None
    seed: int | None
    schedule: str | Mapping[str, Any] | None
    weights: Any
    directed: bool | None
    settings: Mapping[str, Any] | None
    time_limit: float | None
    threads: int | None
    progress: bool | None
    callback: Callable[[Progress], object] | None
    labels: Mapping[Variable, Iterable[Any]] | None
    aggregates: Mapping[Variable, Sequence[Expression] | Mapping[Any, Expression]] | None
    streams: Mapping[Parameter, Any] | None
    states: Mapping[Parameter, Any] | None
    scenarios: Sequence[Parameter] | None
    samples: int | None


def check_options(options: Options) -> None:
    for name in options.keys() - Options.__annotations__.keys():
        near = difflib.get_close_matches(name, ["graph", "tolerance", *Options.__annotations__], n=1)
        advice = f"did you mean `{near[0]}`?" if near else "other keys of a plan go in `method` or `settings`"
        raise TypeError(f"unexpected keyword argument `{name}`: {advice}")
    for name in ("start", "settings", "labels", "aggregates", "streams", "states"):
        check_dict(name, options.get(name))
    if (threads := options.get("threads")) is not None and not (
        isinstance(threads, Integral) and threads > 0
    ):
        raise InputError(f"`threads` must be a whole number above 0, but is {threads!r}")


def check_dict(name: str, given: object) -> None:
    if not isinstance(given, Mapping | None):
        raise InputError(f"`{name}` must be a dict, but is a `{type(given).__name__}`")


def plan_keys(graph: Any, tolerance: float | None, options: Options, names: Sequence[str] | None) -> Keys:
    is_online = options.get("streams") or options.get("states") or options.get("samples") is not None
    keywords: Keys = {
        ("online",): {} if is_online and names else None,
        ("online", "samples"): options.get("samples"),
        ("run", "time_limit"): options.get("time_limit"),
        ("network", "graph"): graph,
        **{("network", key): options.get(key) for key in ("schedule", "weights", "directed")},
        ("method",): options.get("method"),
        ("online", "rounds_per_sample") if is_online else ("run", "rounds"): options.get("rounds"),
        ("run", "tolerance"): tolerance,
        ("run", "seed"): options.get("seed"),
    }
    keys = {path: value for path, value in keywords.items() if value is not None}
    for path, value in _settings(options.get("settings") or {}):
        if path in keys:
            raise InputError(f"`{'.'.join(path)}` is given twice: leave it out of `settings`")
        keys[path] = value
    if is_directed(keys.get(("network", "graph"))):
        keys.setdefault(("network", "directed"), True)
    directed = bool(keys.get(("network", "directed")))
    return {path: _in_plan_form(path, value, directed, names) for path, value in keys.items()}


def undotted(key: str) -> tuple[str, ...]:
    if not isinstance(key, str) or not re.fullmatch(rf"({KEY})(\.({KEY}))*", key):
        raise InputError(f'`{key}` is not a key of a plan, such as `run.lockstep` or `agents."a b".minimize`')
    parts = re.findall(KEY, key)
    return tuple(json.loads(part, strict=False) if part[0] == '"' else part.strip("'") for part in parts)


def _settings(settings: Mapping[str, Any]) -> Iterator[tuple[tuple[str, ...], Any]]:
    """A table that keywords write into is taken key by key, so that it does not replace what they gave."""
    for key, value in settings.items():
        if isinstance(value, Mapping) and key in ("network", "run", "compare"):
            yield from (((key, name), inner) for name, inner in value.items())
        else:
            yield undotted(key), value


def _in_plan_form(path: tuple[str, ...], value: Any, directed: bool, names: Sequence[str] | None) -> Any:
    match path, value:
        case ("method",), str():
            return {"name": value}
        case ("network", "graph"), _:
            return plan_graph(value, directed, names)
        case ("network", "schedule"), {"phases": Iterable() as phases}:
            return {**value, "phases": [phase_edges(phase, directed, names) for phase in phases]}
        case ("network", "weights"), _ if not isinstance(value, str | Mapping) and isinstance(
            value, Iterable
        ):
            return {
                "matrices": [in_agents_order(w, names) for w in ([value] if _is_matrix(value) else value)]
            }
        case ("compare", "vary"), {}:
            return {
                key: values
                if isinstance(values, str) or not isinstance(values, Iterable)
                else [_in_plan_form(undotted(key), item, directed, names) for item in values]
                for key, values in value.items()
            }
    return value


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


def _is_matrix(weights: Any) -> bool:
    if is_array(weights):
        return bool(weights.ndim == 2)
    first: Any = next(iter(weights), [])
    return bool(first.ndim == 1) if is_array(first) else not any(isinstance(row, Sequence) for row in first)
