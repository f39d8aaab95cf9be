"""What faults and distance cost: a kill and checkpoints with 30 processes, and 4 processes 50 ms apart."""

import argparse
import asyncio
import json
import os
import signal
import socket
import subprocess
import time
from contextlib import AsyncExitStack, suppress
from functools import partial
from pathlib import Path
from statistics import median

from ..harness import ROOT, Bench, BenchError, Table, met

PLAN = ROOT / "bench/ring.toml"
ENDLESS = "run.rounds=1e12"
DELAY = 0.05
FAR_AGENTS, FAR_ROUNDS = 4, 200
MOST_SECONDS, MOST_SHARE, MOST_DELAYS = 2, 0.05, 1.2


def add_options(parser: argparse.ArgumentParser) -> None:
    pass


def wait_for_start(launcher: subprocess.Popen[bytes], count: int) -> float:
    """The time at which the rounds have begun this often."""
    assert isinstance(launcher.args, list)
    log = Path(launcher.args[launcher.args.index("--out") + 1], "logs/coordinator.jsonl")
    while not log.exists() or log.read_text().count("all agents are linked") < count:
        if launcher.poll() is not None:
            raise BenchError(f"{PLAN.name} ended early")
        time.sleep(0.005)
    return time.monotonic()


def kill_an_agent(launcher: subprocess.Popen[bytes], costs: list[float]) -> None:
    """Just before the first checkpoint is due, which loses the most: all the time up to the second start."""
    began = wait_for_start(launcher, 1)
    time.sleep(0.95)
    last_child = Path(f"/proc/{launcher.pid}/task/{launcher.pid}/children").read_text().split()[-1]
    os.kill(int(last_child), signal.SIGKILL)
    costs.append(wait_for_start(launcher, 2) - began)
    launcher.terminate()


def stop_after_ten_seconds(launcher: subprocess.Popen[bytes]) -> None:
    wait_for_start(launcher, 1)
    time.sleep(10)
    launcher.terminate()


async def pass_on(source: asyncio.StreamReader, sink: asyncio.StreamWriter) -> None:
    loop = asyncio.get_running_loop()
    with suppress(OSError):
        while chunk := await source.read(1 << 16):
            loop.call_later(DELAY, sink.write, chunk)
    loop.call_later(2 * DELAY, sink.close)


async def relay(port: int, reader: asyncio.StreamReader, writer: asyncio.StreamWriter) -> None:
    try:
        far_reader, far_writer = await asyncio.open_connection("127.0.0.1", port)
    except OSError:
        return writer.close()
    await asyncio.gather(pass_on(reader, far_writer), pass_on(far_reader, writer))


async def far_round(bench: Bench) -> float:
    """The seconds of a round when every link, also to the coordinator, goes through a delaying relay."""
    problem, out = bench.scratch / "far.toml", bench.scratch / "far"
    problem.write_text('minimize = "sum_squares(w - i)"')
    async with AsyncExitStack() as stack:

        async def start(*arguments: str) -> str:
            """Returns the delayed address of the new process."""
            reserved = stack.enter_context(socket.socket())
            reserved.setsockopt(socket.SOL_SOCKET, socket.SO_REUSEADDR, 1)
            reserved.bind(("127.0.0.1", 0))
            port = reserved.getsockname()[1]
            server = await asyncio.start_server(partial(relay, port), "127.0.0.1")
            stack.callback(server.close)
            address = f"127.0.0.1:{server.sockets[0].getsockname()[1]}"
            flags = [f"--listen=127.0.0.1:{port}", f"--out={out}", "--force"]
            flags += [f"--advertise={address}"] if arguments[0] == "agent" else []
            process = await asyncio.create_subprocess_exec(
                bench.binary, *arguments, *flags, stdout=subprocess.DEVNULL, stderr=subprocess.DEVNULL
            )
            stack.push_async_callback(process.wait)
            return address

        sets = [f"network.agents={FAR_AGENTS}", f"run.rounds={FAR_ROUNDS}", "run.lockstep=false"]
        hub = await start("coordinator", str(PLAN), *(f"--set={each}" for each in sets))
        for name in range(FAR_AGENTS):
            await start("agent", str(problem), f"--name={name}", f"--coordinator={hub}")
    result = json.loads((out / "result.json").read_text())
    if result["status"] != "completed":
        raise BenchError(f"the run over slow links: {result['message']}")
    return float(result["seconds"]["rounds"]) / FAR_ROUNDS


def measure(bench: Bench, options: argparse.Namespace) -> Table:
    costs: list[float] = []
    for _ in range(bench.repeats):
        bench.run(PLAN, ENDLESS, watch=partial(kill_an_agent, costs=costs))
    calm = bench.run(PLAN, ENDLESS, watch=stop_after_ten_seconds)
    if calm.status != "interrupted" or not calm.rounds:
        raise BenchError(f"{PLAN.name}: {calm.status}: {calm.message}")
    kill, share = median(costs), calm.checkpoints / calm.seconds
    delays = asyncio.run(far_round(bench)) / DELAY
    return [
        ["Figure", "Measured", "Target", "Met"],
        ["A killed agent", f"{kill:.2f} s", f"{MOST_SECONDS} s", met(kill, MOST_SECONDS)],
        ["Checkpoints, one run", f"{share:.1%}", f"{MOST_SHARE:.0%}", met(share, MOST_SHARE)],
        [
            "A round over 50 ms links, one run",
            f"{delays:.2f} delays",
            f"{MOST_DELAYS}",
            met(delays, MOST_DELAYS),
        ],
    ]
