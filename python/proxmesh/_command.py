"""Finds and runs the `proxmesh` command, and leaves none of its processes behind."""

import errno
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
from typing import IO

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


def switches(**given: object) -> list[str]:
    return [f"--{name}" for name, is_on in given.items() if is_on]


def execute(arguments: Sequence[str]) -> Outcome:
    with tempfile.TemporaryFile() as output, tempfile.TemporaryFile() as errors:
        code = _call(arguments, output, errors)
        output.seek(0)
        errors.seek(0)
        printed, complaints = (file.read().decode(errors="replace").strip() for file in (output, errors))
    # A line of a log that is a warning counts as one.
    complaints = re.sub(r"(?m)^\d{4}-\S+ +WARN ", "warning: ", complaints)
    messages = re.split(r"\n(?=[a-z-]+: |\d{4}-\d\d-)", complaints)
    return Outcome(code, printed, [message.strip() for message in messages if message])


def _call(arguments: Sequence[str], output: IO[bytes], errors: IO[bytes]) -> int:
    command = [binary(), *arguments]
    gate, opener = os.pipe()
    if sys.platform == "linux" and sys.executable:
        tether = [str(PACKAGE / "_tether.py"), str(os.getpid()), str(gate)]
        command = [sys.executable, "-I", "-S", *tether, *command]
    with open(gate, "rb"), open(opener, "wb"):
        try:
            # In a session of its own it gets one interrupt, whether Ctrl-C goes to our group or to us alone.
            process = subprocess.Popen(
                command, stdout=output, stderr=errors, start_new_session=True, pass_fds=[gate]
            )
        except OSError as error:
            if error.errno != errno.E2BIG:
                raise RunError(f"the command could not be started: {error}") from None
            raise InputError(
                f"`{max(arguments, key=len).removeprefix('--set=')[:40]}...` is too long to lay over a plan: "
                "give data as a NumPy array, and put anything else in the plan"
            ) from None
        try:
            os.write(opener, b"!")  # An interrupt within `Popen` loses the process, so it waits for this.
            return process.wait()
        finally:
            _stop(process)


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
