"""Hands a plan to the engine, and turns what that has to say into warnings and exceptions."""

import os
import re
from collections.abc import Callable, Iterable, Iterator, Mapping
from contextlib import ExitStack, contextmanager
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Any, NamedTuple

import numpy as np

from . import _native
from ._arrays import dense, is_array
from ._errors import InputError, RunError, warn
from ._options import Keys

#: With `level`, `cause`, and a `place` if it is about a part of the plan.
Message = dict[str, Any]
#: The engine's advice names the command's flags.
SWITCHES = re.compile(r"--(force|resume|sweep)\b")
FLAGS = re.compile(r"--(out|samples|agents|support|beta|split|observed|epsilon)\b")


class Out(NamedTuple):
    """Where a job's files are kept."""

    path: Path
    force: bool
    resume: bool


def as_written(message: Message) -> str:
    """With the line at fault."""
    place = message["place"]
    return str(place["shown"].partition(": ")[2] if place else message["cause"])


def bare(message: Message) -> str:
    """For a plan that the user never saw."""
    notes = message["place"]["notes"] if message["place"] else []
    return "\n  ".join([message["cause"], *(f"note: {note}" for note in notes)])


@contextmanager
def job(
    path: str | None, keys: Keys, explain: Callable[[Message], str] = as_written, out: Out | None = None
) -> Iterator[_native.Job]:
    """`explain` words a message, and makes it empty if it is of no concern to the user."""
    made = _native.Job(path, list(keys.items()), out, _simplify)
    with explained(made, explain):
        yield made


@contextmanager
def explained(made: _native.Job, explain: Callable[[Message], str]) -> Iterator[None]:
    """Passes on what a job has to say of the calls within."""
    causes = []
    try:
        yield
    except _native.Error as error:
        (failure,) = error.args
    else:
        failure = None
    for message in made.messages():
        if failure and (message["level"] == "Refusal" or "its own output says why" in failure["cause"]):
            causes.append(explain(message))
        elif message["level"] != "Note" and (text := explain(message)):
            warn(text)
    if failure:
        text = "\n".join([*causes, explain(failure) or failure["cause"]])
        if failure["level"] == "Refusal":
            raise InputError(FLAGS.sub(r"\1=", SWITCHES.sub(r"\1=True", text)))
        raise RunError(text)


def scratch(stack: ExitStack) -> Path:
    """A folder that lasts as long as the stack."""
    # If Python exits during a run, agents still add logs while the folder is being removed.
    return Path(stack.enter_context(TemporaryDirectory(prefix="proxmesh-", ignore_cleanup_errors=True)))


def _simplify(value: Any) -> Any:
    if isinstance(value, np.floating):
        return float(value)
    if is_array(value):
        return value.item() if isinstance(value, np.generic) else dense(value).tolist()
    if isinstance(value, os.PathLike):
        return os.fsdecode(value)
    if isinstance(value, Iterable):
        return dict(value) if isinstance(value, Mapping) else list(value)
    raise InputError(f"a plan cannot hold {value!r}")
