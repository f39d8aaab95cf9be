"""The process of an agent that has a cost or a solver in Python: `_worker.py FOLDER agent ARGUMENTS...`."""

import os
import pickle
import sys
import traceback
from pathlib import Path
from typing import Any


class Latest:
    """The call that the owner has sent last. In a session it may send another between two solves."""

    def __init__(self, path: Path, note: Path) -> None:
        self._path, self._note = path, note
        self._load()

    def _load(self) -> None:
        # The file stays open, so no later one can get its inode.
        self._file = self._path.open("rb")
        try:
            self._call = pickle.load(self._file)
        except Exception:
            self._note.write_text(traceback.format_exc().rstrip())
            os._exit(1)

    def __getattr__(self, name: str) -> Any:
        if self._path.exists() and not os.path.samestat(os.fstat(self._file.fileno()), self._path.stat()):
            self._file.close()
            self._load()
        return getattr(self._call, name)


def main() -> None:
    folder = Path(sys.argv[1])
    sys.path[:], name, note = pickle.loads((folder / "start.pickle").read_bytes())
    call = Latest(folder / "call.pickle", note)
    from proxmesh import _native

    entry = _native.Registered(name, call, call.names, call.is_convex)
    code = _native.command(["proxmesh", *sys.argv[2:]])
    del entry
    sys.stdout.flush()
    os._exit(code)  # A call may still be under way on the thread of the rounds.


if __name__ == "__main__":
    main()
