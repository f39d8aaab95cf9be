"""A plan that is a file already, with keys laid over it."""

import csv
import os
from collections.abc import Callable, Mapping
from pathlib import Path
from typing import Any

from ._arrays import doubles, is_array, native
from ._engine import as_written
from ._options import Keys
from ._results import Result

COLUMN_OPTIONS = frozenset(["columns", "except", "labels"])


class PlanFile:
    explain = staticmethod(as_written)

    def __init__(self, path: str | os.PathLike[str], keys: Keys, scratch: Callable[[], Path]) -> None:
        """`scratch` makes a temporary folder."""
        self.path, self.scratch = os.fspath(path), scratch
        self.keys = {key: self._with_data(key, value) for key, value in keys.items()}

    def adopt(self, result: Result) -> Result:
        return result

    def _with_data(self, key: tuple[str, ...], value: Any) -> Any:
        """The value, with the arrays that stand for data in the engine's form, and those for its `file` in files."""
        if isinstance(value, Mapping):
            if hasattr(value.get("file"), "columns") and value.keys() & COLUMN_OPTIONS:
                return {**value, "file": self._table(value["file"]), "header": True}
            return {name: self._with_data((*key, str(name)), inner) for name, inner in value.items()}
        is_file, what = key[-1] == "file", f"`{'.'.join(key)}`"
        if not (is_array(value) and key[-3 if is_file else -2 :][0] in ("data", "held_out")):
            return value
        array = native(doubles(value, what), what)
        return array.save(self.scratch() / "data") if is_file else array

    def _table(self, frame: Any) -> Path:
        """With its names and texts. `sep=` leaves the reader nothing to guess."""
        frame = frame.astype({name: float for name, dtype in frame.dtypes.items() if dtype.kind in "fb"})
        text = frame.to_csv(index=False, na_rep="NaN", quoting=csv.QUOTE_NONNUMERIC, lineterminator="\n")
        (path := self.scratch() / "data.csv").write_text(f"sep=,\n{text}", "utf-8")
        return path
