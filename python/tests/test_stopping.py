"""However Python is stopped, no process of its run is left."""

import os
import signal
import subprocess
import sys
import threading
import time
from contextlib import suppress
from pathlib import Path

import proxmesh
import pytest

pytestmark = pytest.mark.skipif(sys.platform != "linux", reason="it reads /proc")
PLAN = """
network = { agents = 3, graph = "ring" }
variables.x = 1
method.name = "heavy-ball"
run = { rounds = 1e12, recovery_timeout = 0 }
problem.minimize = "square(x - i)"
"""
SCRIPT = """
import signal, sys, proxmesh
signal.signal(signal.SIGINT, signal.default_int_handler)
signal.signal(signal.SIGUSR1, lambda *_: 1 / 0)
try:
    proxmesh.run("plan.toml", out="out")
except BaseException as error:
    print(type(error).__name__, error, flush=True)
    sys.stdin.read()  # A notebook lives on.
"""


def running_in(folder):
    found = set()
    for process in Path("/proc").glob("[0-9]*"):
        with suppress(OSError):
            if (process / "cwd").readlink() == folder:
                found.add(int(process.name))
    return found - {os.getpid()}


def wait_until(condition):
    deadline = time.monotonic() + 60
    while not condition():
        assert time.monotonic() < deadline, "it hangs"
        time.sleep(0.02)


@pytest.fixture
def python(tmp_path):
    """In the middle of a run."""
    Path("plan.toml").write_text(PLAN)
    Path("tmp").mkdir()
    pipes = dict(stdin=subprocess.PIPE, stdout=subprocess.PIPE, text=True)
    environment = os.environ | {"TMPDIR": str(tmp_path / "tmp")}
    with subprocess.Popen(
        [sys.executable, "-c", SCRIPT], start_new_session=True, env=environment, **pipes
    ) as child:
        try:
            events = Path("out/events.jsonl")
            wait_until(lambda: events.exists() and "linked" in events.read_text())
            assert len(running_in(tmp_path)) == 5
            yield child
        finally:
            child.kill()


@pytest.mark.parametrize(
    ("send", "number", "raised"),
    [
        (os.killpg, signal.SIGINT, "KeyboardInterrupt"),
        (os.kill, signal.SIGINT, "KeyboardInterrupt"),
        (os.kill, signal.SIGUSR1, "ZeroDivisionError"),
    ],
)
def test_an_exception_ends_the_run_with_a_checkpoint(python, tmp_path, send, number, raised):
    send(python.pid, number)
    assert python.stdout.readline().startswith(raised)
    assert running_in(tmp_path) == {python.pid}
    assert '"interrupted"' in Path("out/result.json").read_text()
    assert not list(Path("tmp").iterdir())


def test_a_simulation_leaves_the_gil_to_others_and_ends_on_an_interrupt():
    Path("plan.toml").write_text(PLAN)

    def interrupt():
        wait_until(Path("out/trace.csv").exists)
        signal.raise_signal(signal.SIGINT)

    previous = signal.signal(signal.SIGINT, signal.default_int_handler)
    threading.Thread(target=interrupt).start()
    try:
        with pytest.raises(KeyboardInterrupt):
            proxmesh.simulate("plan.toml", out="out")
    finally:
        signal.signal(signal.SIGINT, previous)
    assert '"interrupted"' in Path("out/result.json").read_text()


def test_a_run_that_does_not_answer_is_killed(python, tmp_path):
    for process in running_in(tmp_path) - {python.pid}:
        os.kill(process, signal.SIGSTOP)
    python.send_signal(signal.SIGINT)
    assert python.stdout.readline().startswith("KeyboardInterrupt")
    wait_until(lambda: running_in(tmp_path) == {python.pid})


def test_a_killed_python_takes_its_run_with_it(python, tmp_path):
    python.kill()
    wait_until(lambda: not running_in(tmp_path))


def test_a_lost_agent_is_an_error_that_names_it(python, tmp_path):
    lines = {process: Path(f"/proc/{process}/cmdline").read_text() for process in running_in(tmp_path)}
    (agent,) = (
        process for process, line in lines.items() if "--name 1 " in line.translate({0: " ", 61: " "})
    )
    os.kill(agent, signal.SIGKILL)
    assert python.stdout.readline().startswith("RunError") and running_in(tmp_path) == {python.pid}


IN_A_THREAD = """
import os, pathlib, sys, threading, time, proxmesh
run = threading.Thread(target=lambda: proxmesh.run("plan.toml", rounds=float(sys.argv[1])), daemon=True)
run.start()
while run.is_alive() and not list(pathlib.Path("tmp").glob("**/events.jsonl")):
    time.sleep(0.005)
"""


def run_script(script, rounds, tmp_path):
    Path("plan.toml").write_text(PLAN)
    Path("tmp").mkdir()
    environment = os.environ | {"TMPDIR": str(tmp_path / "tmp")}
    subprocess.run([sys.executable, "-c", script, rounds], env=environment, timeout=60, check=True)


def test_a_python_that_exits_during_a_run_leaves_no_data(tmp_path):
    run_script(IN_A_THREAD, "1e12", tmp_path)
    wait_until(lambda: not running_in(tmp_path))
    assert not list(Path("tmp").glob("**/problem.toml"))


def test_a_fork_does_not_hold_a_run_up(tmp_path):
    fork = """
waiting, release = os.pipe()
if not os.fork():
    os.close(release)
    os.read(waiting, 1)
    os._exit(0)
run.join()
"""
    run_script(IN_A_THREAD + fork, "2000", tmp_path)
    assert not list(Path("tmp").iterdir())
