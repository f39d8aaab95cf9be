"""`python -m proxmesh` is the `proxmesh` command, also where that is not on the path."""

import os
import sys

from ._command import binary
from ._errors import RunError

if __name__ == "__main__":
    try:
        os.execv(binary(), ["proxmesh", *sys.argv[1:]])
    except (RunError, OSError) as error:
        sys.exit(f"error: {error}")
