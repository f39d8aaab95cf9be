"""Starts what proxmesh is measured against: bare TCP, and the programs in `peers`."""

import argparse
import json
import os
import resource
import shutil
import subprocess
from functools import cache
from pathlib import Path
from typing import Any

from .harness import ROOT, Bench, BenchError

PEERS = ROOT / "bench/peers"
ONE_THREAD = {"OMP_NUM_THREADS": "1", "OPENBLAS_NUM_THREADS": "1", "MKL_NUM_THREADS": "1"}
# Over TCP like proxmesh, and a rank that waits gives up its core.
MPIRUN = (
    "mpirun --allow-run-as-root --oversubscribe --bind-to none --mca pml ob1 --mca btl self,tcp"
    " --mca btl_tcp_if_include lo --mca mpi_yield_when_idle 1"
).split()
# Open MPI listens on every interface that it finds.
LOOPBACK_ONLY = ["unshare", "--net", "sh", "-c", 'ip link set lo up && exec "$@"', "sh"]


@cache
def build_floor(scratch: Path) -> Path:
    floor = scratch / "floor"
    subprocess.run(["rustc", "--edition=2024", "-O", "-o", floor, ROOT / "bench/floor.rs"], check=True)
    most = resource.getrlimit(resource.RLIMIT_NOFILE)[1]
    resource.setrlimit(resource.RLIMIT_NOFILE, (min(most, 10_000), most))  # For the hub of 1,000.
    return floor


def bare_round(
    bench: Bench,
    options: argparse.Namespace,
    agents: int,
    graph: str,
    doubles: int,
    rounds: int,
    barrier: bool,
) -> float:
    """The seconds of a round of bare TCP."""
    floor = (options.floor or build_floor(bench.scratch)).resolve()
    command = [floor, agents, graph, doubles, rounds, *(["barrier"] if barrier else [])]
    return float(json.loads(subprocess.check_output(list(map(str, command))))["us_per_round"]) / 1e6


def succeeds(*command: str) -> bool:
    return bool(shutil.which(command[0])) and subprocess.run(command, capture_output=True).returncode == 0


def missing(options: argparse.Namespace, *packages: str) -> str | None:
    """What to show in place of a figure, if the peers' Python lacks one of these."""
    names = [package.partition("==")[0] for package in packages]
    probe = f"import importlib.util as u, sys; sys.exit(not all(map(u.find_spec, {names})))"
    return None if succeeds(options.python, "-c", probe) else f"skipped: `pip install {' '.join(packages)}`"


def missing_disropt(options: argparse.Namespace) -> str | None:
    if not shutil.which("mpirun"):
        return "skipped: `apt install openmpi-bin libopenmpi-dev && pip install disropt==0.1.9`"
    return missing(options, "disropt==0.1.9")


def peer(options: argparse.Namespace, script: str, *arguments: object, ranks: int | None = None) -> Any:
    """What a script in `peers` prints last, which is JSON. With `ranks`, it runs under MPI."""
    command = [options.python, str(PEERS / script), *map(str, arguments)]
    if ranks:
        # With `-m mpi4py`, an error in one rank ends all.
        command = [*MPIRUN, "-np", str(ranks), options.python, "-m", "mpi4py", *command[1:]]
        command = [*LOOPBACK_ONLY, *command] if succeeds(*LOOPBACK_ONLY, "true") else command
    done = subprocess.run(command, env=os.environ | ONE_THREAD, capture_output=True, text=True)
    if done.returncode:
        raise BenchError(f"{script} failed: {done.stderr[-2000:]}")
    return json.loads(done.stdout.splitlines()[-1])


def worker(python: str, module: str, *arguments: object, env: dict[str, str] | None = None) -> Any:
    """The same for a module of the benchmark that needs more than the standard library."""
    command = [python, "-m", f"bench.{module}", *map(str, arguments)]
    done = subprocess.run(command, cwd=ROOT, env=os.environ | (env or {}), capture_output=True, text=True)
    if done.returncode:
        raise BenchError(f"{module} failed: {done.stderr[-2000:]}")
    return json.loads(done.stdout.splitlines()[-1])
