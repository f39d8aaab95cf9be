"""Starts a coordinator and its agents as a deployment does, which allows TLS and shows what the coordinator uses."""

import json
import os
import subprocess
import tempfile
import time
from contextlib import ExitStack
from dataclasses import dataclass

from .harness import RING, Bench, BenchError, Run, peak_bytes


@dataclass(frozen=True)
class Watched:
    run: Run
    coordinator_seconds: float
    """Of processor time, from round 1 to the end."""
    coordinator_bytes: int


def processor_seconds(process: int) -> float:
    """Also of one that has ended and is not yet waited for. Linux only."""
    return time.clock_gettime(~process << 3 | 2)  # The clock that `clock_getcpuclockid` gives.


def ring_by_hand(bench: Bench, agents: int, *sets: str, tls: bool = False, relayed: bool = False) -> Watched:
    """Runs `bench/ring.toml`."""
    problem = bench.write("ring-problem.toml", "[problem]" + RING.read_text().partition("[problem]")[2])
    plan = [str(RING), *(f"--set={each}" for each in [f"network.agents={agents}", *sets])]
    with tempfile.TemporaryDirectory(dir=bench.scratch) as folder, ExitStack() as processes:
        if tls:
            issue = [str(bench.binary), "keys", "issue", *plan, "--out", f"{folder}/keys"]
            subprocess.run(issue, check=True, stdout=subprocess.DEVNULL)

        def start(holder: str, *command: str, stdout: int = subprocess.DEVNULL) -> subprocess.Popen[bytes]:
            # With `--launcher` it dies with this process, and a coordinator prints notices.
            listen = "none" if relayed and holder != "coordinator" else "127.0.0.1:0"
            flags = [f"--listen={listen}", f"--out={folder}/out", f"--launcher={os.getpid()}"]
            flags += [f"--keys={folder}/keys/{holder}"] if tls else []
            process = processes.enter_context(
                subprocess.Popen([bench.binary, *command, *flags], stdout=stdout)
            )
            processes.callback(process.kill)
            return process

        coordinator = start("coordinator", "coordinator", *plan, stdout=subprocess.PIPE)
        before, peak = 0.0, 0
        for line in coordinator.stdout or []:
            peak = max(peak, peak_bytes(coordinator.pid))
            match json.loads(line):
                case {"Listening": address}:
                    for agent in range(agents):
                        start(
                            f"agent-{agent}",
                            "agent",
                            str(problem),
                            f"--name={agent}",
                            "--coordinator",
                            address,
                        )
                case "Started":
                    before = processor_seconds(coordinator.pid)
                case {"Ended": result}:
                    return Watched(
                        Run.of(result).answered(), processor_seconds(coordinator.pid) - before, peak
                    )
    raise BenchError("the coordinator ended without a result")
