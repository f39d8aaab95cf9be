"""A plan that is a file already, with keys laid over it."""

import csv
import os
from collections.abc import Mapping
from pathlib import Path
from typing import Any

from . import _toml
from ._arrays import doubles, is_array, save
from ._options import Keys
from ._results import Result

#: Longer edge lists go in a file, as the system limits the length of an argument.
MOST_INLINE_EDGES = 1000
COLUMN_OPTIONS = frozenset(["columns", "except", "labels"])


class PlanFile:
    def __init__(self, path: str | os.PathLike[str], keys: Keys, scratch: Path) -> None:
        self.scratch, self.files = scratch, 0
        sets = [
            f"--set={_toml.dotted(key)}={_toml.spell(self._filed(key, value))}" for key, value in keys.items()
        ]
        self.arguments = [*sets, "--", os.fspath(path)]

    def explain(self, message: str) -> str:
        return message

    def adopt(self, result: Result) -> Result:
        return result

    def _filed(self, key: tuple[str, ...], value: Any) -> Any:
        """The value, with the arrays that stand for data, or for the `file` of data, put in files."""
        if key == ("network", "graph") and isinstance(value, Mapping):
            if len(value.get("edges", [])) > MOST_INLINE_EDGES:
                (path := self.scratch / "graph.toml").write_text(
                    f"edges = {_toml.spell(value['edges'])}", "utf-8"
                )
                return {"file": path}
        if isinstance(value, Mapping):
            if hasattr(value.get("file"), "columns") and value.keys() & COLUMN_OPTIONS:
                return {**value, "file": self._table(value["file"]), "header": True}
            return {name: self._filed((*key, str(name)), inner) for name, inner in value.items()}
        is_file = key[-1] == "file"
        if not (is_array(value) and key[-3 if is_file else -2 :][0] in ("data", "held_out")):
            return value
        path = save(doubles(value, f"`{_toml.dotted(key)}`"), self._stem())
        return path if is_file else {"file": path}

    def _table(self, frame: Any) -> Path:
        """With its names and texts. `sep=` leaves the reader nothing to guess."""
        frame = frame.astype({name: float for name, dtype in frame.dtypes.items() if dtype.kind in "fb"})
        text = frame.to_csv(index=False, na_rep="NaN", quoting=csv.QUOTE_NONNUMERIC, lineterminator="\n")
        (path := self._stem().with_suffix(".csv")).write_text(f"sep=,\n{text}", "utf-8")
        return path

    def _stem(self) -> Path:
        self.files += 1
        return self.scratch / f"data-{self.files}"
