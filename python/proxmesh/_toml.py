"""Python values as TOML, in the inline form that both a plan and `--set` take."""

import json
import os
import re
from collections.abc import Iterable, Mapping
from typing import Any

import numpy as np

from ._arrays import dense, is_array
from ._errors import InputError

BARE_KEY = r"[A-Za-z0-9_-]+"
KEY = rf"""{BARE_KEY}|"(?:[^"\\]|\\["\\])*"|'[^']*'"""


def spell(value: Any) -> str:
    if type(value) is np.ndarray and value.dtype == float:
        return repr(value.tolist())  # Python writes lists of floats as TOML does.
    if is_array(value):
        value = value.item() if isinstance(value, np.generic) else dense(value).tolist()
    if isinstance(value, bool | int | float):
        return repr(value).lower()
    if isinstance(value, str | os.PathLike):
        # JSON's escapes are TOML's, but for DEL.
        return json.dumps(os.fspath(value), ensure_ascii=False).replace("\x7f", "\\u007f")
    if isinstance(value, Mapping):
        return "{ " + ", ".join(assignments(value)) + " }"
    if isinstance(value, Iterable):
        return "[" + ", ".join(map(spell, value)) + "]"
    raise InputError(f"a plan cannot hold {value!r}")


def assignments(table: Mapping[Any, Any]) -> list[str]:
    return [f"{dotted([str(key)])} = {spell(value)}" for key, value in table.items()]


def dotted(path: Iterable[str]) -> str:
    return ".".join(key if re.fullmatch(BARE_KEY, key) else spell(key) for key in path)


def undotted(key: str) -> tuple[str, ...]:
    if not isinstance(key, str) or not re.fullmatch(rf"({KEY})(\.({KEY}))*", key):
        raise InputError(f'`{key}` is not a key of a plan, such as `run.lockstep` or `agents."a b".minimize`')
    parts = re.findall(KEY, key)
    return tuple(json.loads(part, strict=False) if part[0] == '"' else part.strip("'") for part in parts)


def document(tables: Mapping[str, Any]) -> str:
    sections = ["\n".join(assignments({k: v for k, v in tables.items() if not isinstance(v, Mapping)}))]
    for name, table in tables.items():
        if isinstance(table, Mapping) and table:
            sections.append("\n".join([f"[{dotted([name])}]", *assignments(table)]))
    return "\n\n".join(sections) + "\n"
