"""The scripts in `examples/python`."""

import os
import subprocess
import sys
from pathlib import Path

import pytest

EXAMPLES = Path(__file__).parents[2] / "examples/python"
CASE = """
function mpc = three  % The line from 1 to 3 is full, so the dear unit at bus 2 must run.
mpc.baseMVA = 100;
mpc.bus = [ 1 3 0 0 0; 2 2 0 0 0; 7 1 150 0 0; ];
mpc.gen = [ 1 0 0 0 0 1 100 1 200 0; 2 0 0 0 0 1 100 1 200 0; ];
mpc.branch = [ 1 2 0 0.1 0 0 0 0 0 0 1; 2 7 0 0.1 0 0 0 0 0 0 1; 1 7 0 0.1 0 80 0 0 0 0 1; ];
mpc.gencost = [ 2 0 0 2 10 0; 2 0 0 2 30 0; ];
"""


def run(folder, name, *arguments):
    command = [sys.executable, EXAMPLES / f"{name}.py", *arguments]
    ended = subprocess.run(
        command, cwd=folder, env=os.environ | {"MPLBACKEND": "agg"}, capture_output=True, text=True
    )
    assert (ended.returncode, "Warning" in ended.stderr) == (0, False), ended.stderr
    assert (folder / f"{name}.png").read_bytes().startswith(b"\x89PNG")
    return ended.stdout


@pytest.mark.parametrize(
    "name, said",
    [
        ("platoon", "0.00 m at last"),
        ("hospitals", "smoker"),
        ("power_flow", "converged"),
        ("pendulums", "stationary point"),
    ],
)
def test_each_runs_and_draws_its_picture(tmp_path, name, said):
    assert said in run(tmp_path, name)


def test_the_power_flow_reads_a_matpower_case(tmp_path):
    (tmp_path / "three.m").write_text(CASE)
    assert "converged: 2700.0 $/h, at prices from 10.00 to 50.00" in run(tmp_path, "power_flow", "three.m")
