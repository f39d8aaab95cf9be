"""Distributed convex optimisation with one process per agent, from CVXPY models or plan files."""

from importlib import metadata as _metadata

from ._api import certify, compare, deploy, run, simulate, write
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

try:
    __version__ = _metadata.version(__name__)
except _metadata.PackageNotFoundError:  # A checkout that is not installed.
    __version__ = "0"
