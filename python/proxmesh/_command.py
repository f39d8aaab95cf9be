"""Finds and runs the `proxmesh` command, and leaves none of its processes behind."""

import os
import re
import shutil
import signal
import subprocess
import sys
import sysconfig
import tempfile
from collections.abc import Callable, Iterator, Sequence
from contextlib import suppress
from dataclasses import dataclass
from importlib import metadata
from pathlib import Path

from ._errors import InputError, RunError, warn

PACKAGE = Path(__file__).parent
#: How long an interrupted command has to end its epoch and write a checkpoint.
GRACE_SECONDS = 3
REFUSED, NO_ANSWER, INTERRUPTED = 2, 3, 130


def binary() -> str:
    """The program that was installed with this package, and never another one that is on the path."""
    if chosen := os.environ.get("PROXMESH_BINARY"):
        if found := shutil.which(chosen):
            return os.path.abspath(found)
        raise RunError(f"PROXMESH_BINARY is `{chosen}`, which is not a program")
    for place in _places():
        if found := shutil.which(str(place)):
            return os.path.abspath(found)
    raise RunError("the `proxmesh` command is missing: install the package again, or set PROXMESH_BINARY")


def _places() -> Iterator[Path]:
    yield PACKAGE.parent / "bin" / "proxmesh"  # `pip install --target` records another path than this.
    for distribution in metadata.distributions(name="proxmesh", path=[str(PACKAGE.parent)]):
        yield from (Path(file.locate()) for file in distribution.files or [] if file.name == "proxmesh")
    yield Path(sysconfig.get_path("scripts"), "proxmesh")


@dataclass(frozen=True)
class Outcome:
    code: int
    output: str
    messages: list[str]

    def accept(self, explain: Callable[[str], str] = str) -> str:
        """Passes on the warnings, raises unless the command came to its end, and gives what it printed.

        `explain` rewords a message, and makes it empty if it is of no concern to the user.
        """
        others = []
        for message in self.messages:
            text = explain(re.sub("^(warning|error|failed): ", "", message))
            if not message.startswith("warning: "):
                others.append(text or message)
            elif text:
                warn(text)
        if self.code in (0, NO_ANSWER):
            return self.output
        if self.code == REFUSED:
            raise InputError(
                re.sub(r"--(force|resume)\b", r"\1=True", "\n".join(others)).replace("--out", "out=")
            )
        if self.code < 0 or self.code == INTERRUPTED:
            others.append("the command was stopped by a signal from outside")
        raise RunError("\n".join(others) or f"the command ended with code {self.code}")


def execute(arguments: Sequence[str]) -> Outcome:
    command = [binary(), *arguments]
    if sys.platform == "linux" and sys.executable:
        command = [sys.executable, "-I", "-S", str(PACKAGE / "_tether.py"), str(os.getpid()), *command]
    with tempfile.TemporaryFile() as output, tempfile.TemporaryFile() as errors:
        # In a session of its own it gets one interrupt, whether Ctrl-C goes to our group or to us alone.
        process = subprocess.Popen(command, stdout=output, stderr=errors, start_new_session=True)
        try:
            process.wait()
        finally:
            _stop(process)
        output.seek(0)
        errors.seek(0)
        printed, complaints = (file.read().decode(errors="replace").strip() for file in (output, errors))
    # A line of a log that is a warning counts as one.
    complaints = re.sub(r"(?m)^\d{4}-\S+ +WARN ", "warning: ", complaints)
    messages = re.split(r"\n(?=[a-z-]+: |\d{4}-\d\d-)", complaints)
    return Outcome(process.returncode, printed, [message.strip() for message in messages if message])


def _stop(process: subprocess.Popen[bytes]) -> None:
    try:
        process.send_signal(signal.SIGINT)
        with suppress(subprocess.TimeoutExpired):
            process.wait(GRACE_SECONDS)
    finally:
        if process.returncode is None:
            with suppress(ProcessLookupError):
                os.killpg(process.pid, signal.SIGKILL)
            process.wait()
