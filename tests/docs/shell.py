"""A reader's terminal: one bash, which keeps its folder, variables and jobs from one block to the next."""

import contextlib
import functools
import os
import select
import shlex
import signal
import subprocess
from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import Path

PATIENCE = 120


@functools.cache
def isolation() -> list[str]:
    """In namespaces of its own a page has the default ports to itself, and leaves no process behind."""
    command = ["unshare", "--net", "--mount", "--pid", "--mount-proc", "--kill-child"]
    command += [] if os.geteuid() == 0 else ["--map-root-user"]
    command += ["sh", "-c", 'PATH=$PATH:/usr/sbin:/sbin; ip link set lo up && ISOLATED=yes exec "$0"']
    with contextlib.suppress(FileNotFoundError):
        if subprocess.run([*command, "true"], capture_output=True).returncode == 0:
            return command
    return []


@dataclass
class Shell:
    bash: subprocess.Popen[str]
    folder: Path
    output: Path

    def run(self, code: str) -> tuple[int, str]:
        """Stops at the first command that fails, and gives its exit code and all that was printed."""
        assert self.bash.stdin and self.bash.stdout
        self.output.unlink(missing_ok=True)
        print(
            f"block() {{\ntrap 'return $?' ERR\n{code}\n}}",
            f"block </dev/null &>{shlex.quote(str(self.output))}",
            'echo "$? $PWD"; trap - ERR',
            sep="\n",
            file=self.bash.stdin,
            flush=True,
        )
        has_ended = select.select([self.bash.stdout], [], [], PATIENCE)[0]
        printed = self.output.read_text(errors="replace") if self.output.exists() else ""
        reply = self.bash.stdout.readline() if has_ended else ""
        assert reply, f"the shell has hung or ended:\n{code}\n{printed}"
        exit_code, folder = reply.rstrip("\n").split(" ", 1)
        self.folder = Path(folder)
        return int(exit_code), printed


@contextlib.contextmanager
def terminal(folder: Path, output: Path) -> Iterator[Shell]:
    pipe = subprocess.PIPE
    command = [*isolation(), "bash"]
    with subprocess.Popen(
        command, stdin=pipe, stdout=pipe, text=True, cwd=folder, start_new_session=True
    ) as bash:
        try:
            shell = Shell(bash, folder, output)
            assert shell.run(f"source {shlex.quote(str(Path(__file__).with_name('hands.sh')))}") == (0, "")
            yield shell
        finally:
            os.killpg(bash.pid, signal.SIGKILL)
