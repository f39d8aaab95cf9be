"""The process of an agent that has a cost or a solver in Python: `_worker.py CALL agent ARGUMENTS...`."""

import os
import pickle
import sys
import traceback
from pathlib import Path


def main() -> None:
    sys.path[:], name, note, pickled = pickle.loads(Path(sys.argv[1]).read_bytes())
    try:
        from proxmesh import _native

        call = pickle.loads(pickled)
    except Exception:
        note.write_text(traceback.format_exc().rstrip())
        sys.exit(1)
    entry = _native.Registered(name, call, call.names, call.is_convex)
    code = _native.command(["proxmesh", *sys.argv[2:]])
    del entry
    sys.stdout.flush()
    os._exit(code)  # A call may still be under way on the thread of the rounds.


if __name__ == "__main__":
    main()
