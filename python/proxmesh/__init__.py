"""Distributed convex optimisation with one process per agent, from CVXPY models or plan files."""

from importlib import metadata as _metadata

from ._api import certify, compare, deploy, run, simulate, solve, write
from ._code import Cost, Solver
from ._errors import Error, InputError, ProxmeshWarning, RunError
from ._parties import Agent, agent, coordinator
from ._progress import Progress
from ._results import Comparison, Report, Result
from ._session import Session

__all__ = [
    "Agent",
    "Comparison",
    "Cost",
    "Error",
    "InputError",
    "Progress",
    "ProxmeshWarning",
    "Report",
    "Result",
    "RunError",
    "Session",
    "Solver",
    "agent",
    "certify",
    "compare",
    "coordinator",
    "deploy",
    "run",
    "simulate",
    "solve",
    "write",
]

try:
    __version__ = _metadata.version(__name__)
except _metadata.PackageNotFoundError:  # A checkout that is not installed.
    __version__ = "0"
