"""Arrays and DataFrames among the keys that are laid over a plan file."""

import csv
from collections.abc import Mapping
from contextlib import ExitStack
from pathlib import Path
from typing import Any

from ._arrays import doubles, is_array, native
from ._engine import scratch

COLUMN_OPTIONS = frozenset(["columns", "except", "labels"])


def with_data(key: tuple[str, ...], value: Any, folders: ExitStack) -> Any:
    """The value, with the arrays that stand for data in the engine's form, and those for its `file` in files."""
    if isinstance(value, Mapping):
        if hasattr(value.get("file"), "columns") and value.keys() & COLUMN_OPTIONS:
            return {**value, "file": _table(value["file"], scratch(folders)), "header": True}
        return {name: with_data((*key, str(name)), inner, folders) for name, inner in value.items()}
    is_file, what = key[-1] == "file", f"`{'.'.join(key)}`"
    if not (is_array(value) and key[-3 if is_file else -2 :][0] in ("data", "held_out")):
        return value
    array = native(doubles(value, what), what)
    return array.save(scratch(folders) / "data") if is_file else array


def _table(frame: Any, folder: Path) -> Path:
    """With its names and texts. `sep=` leaves the reader nothing to guess."""
    frame = frame.astype({name: float for name, dtype in frame.dtypes.items() if dtype.kind in "fb"})
    text = frame.to_csv(index=False, na_rep="NaN", quoting=csv.QUOTE_NONNUMERIC, lineterminator="\n")
    (path := folder / "data.csv").write_text(f"sep=,\n{text}", "utf-8")
    return path
