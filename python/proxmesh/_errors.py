"""What the package raises, and how it warns."""

import inspect
import warnings
from collections.abc import Iterable


class Error(Exception):
    """The base of the package's exceptions."""


class InputError(Error, ValueError):
    """The model, plan or an option was refused before round 1."""


class RunError(Error, RuntimeError):
    """The run failed: a process was lost, a local solve failed, or the command is missing."""


class ProxmeshWarning(UserWarning):
    """A warning of the command, a relayed variable, or a run that ended without an answer."""


def warn(message: str) -> None:
    """Warns at the line that called the package."""
    frame, level = inspect.currentframe(), 1
    while frame and frame.f_globals.get("__name__", "").partition(".")[0] in (__package__, "contextlib"):
        frame, level = frame.f_back, level + 1
    warnings.warn(message, ProxmeshWarning, stacklevel=level)


def listed(items: Iterable[object], most: int = 6) -> str:
    quoted = [f"`{item}`" for item in items]
    return ", ".join(quoted[:most]) + (f" and {len(quoted) - most} more" if len(quoted) > most else "")
