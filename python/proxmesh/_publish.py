"""Puts a written model into the user's folder, where only the files of an earlier model are ever replaced."""

import filecmp
import json
import os
import shutil
from pathlib import Path

from ._errors import InputError

#: Lists the files that `write` has made in a folder.
RECORD = Path(".proxmesh/model.json")


def publish(source: Path, out: Path, force: bool) -> None:
    if out.exists() and not out.is_dir():
        raise InputError(f"{out} is a file, and `out` must be a folder")
    files = {str(file.relative_to(source)) for file in source.rglob("*") if file.is_file()}
    earlier = _recorded(out)
    for file in sorted(files):
        target = out / file
        if not os.path.lexists(target) or target.is_file() and filecmp.cmp(source / file, target, False):
            continue
        if file not in earlier:
            raise InputError(
                f"{target} exists, and is not on record as a model's: move it, or choose another folder"
            )
        if not force:
            raise InputError(f"{target} exists already: choose another folder, or give force=True")

    # Files are recorded before they are made, so that a kill leaves none unrecorded.
    _record(out, earlier | files)
    # An earlier model's data must not stay in the folder of what may now be another agent.
    for file in earlier | files if force else files:
        (out / file).unlink(missing_ok=True)
    for file in files:
        (out / file).parent.mkdir(parents=True, exist_ok=True)
        (out / file).touch(0o600)
        shutil.copyfile(source / file, out / file)
    if force:
        _record(out, files)


def _recorded(out: Path) -> set[str]:
    try:
        files = json.loads((out / RECORD).read_bytes())
        return {file for file in files if not Path(file).is_absolute() and ".." not in Path(file).parts}
    except FileNotFoundError:
        return set()
    except (ValueError, TypeError):
        raise InputError(f"{out / RECORD} is damaged: choose another folder") from None


def _record(out: Path, files: set[str]) -> None:
    (out / RECORD).parent.mkdir(parents=True, exist_ok=True)
    (out / RECORD).write_text(json.dumps(sorted(files)))
