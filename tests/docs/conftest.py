import os
import shutil
from pathlib import Path

import pytest


@pytest.fixture(scope="session")
def binary() -> Path:
    found = shutil.which(os.environ.get("PROXMESH_BINARY", "proxmesh"))
    assert found, "put proxmesh on the PATH, or name it in PROXMESH_BINARY"
    return Path(found).absolute()
