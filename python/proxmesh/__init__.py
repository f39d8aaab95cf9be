"""Distributed convex optimisation with one process per agent, from CVXPY models or plan files."""

from ._api import compare, deploy, run, simulate, write
from ._certify import certify
from ._errors import Error, InputError, ProxmeshWarning, RunError
from ._results import Comparison, Report, Result

__all__ = [
    "Comparison",
    "Error",
    "InputError",
    "ProxmeshWarning",
    "Report",
    "Result",
    "RunError",
    "certify",
    "compare",
    "deploy",
    "run",
    "simulate",
    "write",
]


def __getattr__(name: str) -> str:
    if name != "__version__":
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
    from importlib.metadata import version

    return version(__name__)
