"""Finds the `proxmesh` command, of which each agent is a process."""

import os
import shutil
import sysconfig
from collections.abc import Iterator
from importlib import metadata
from pathlib import Path

from ._errors import RunError

PACKAGE = Path(__file__).parent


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
