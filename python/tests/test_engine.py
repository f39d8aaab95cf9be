"""The package works in its own process, and on values."""

import pickle
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import cvxpy as cp
import numpy as np
import proxmesh
import pytest
from proxmesh._command import execute


def mean_of(readings):
    x = cp.Variable(name="x")
    return [cp.Problem(cp.Minimize(cp.square(x - reading))) for reading in readings]


def test_a_simulation_needs_no_command_and_no_folder(monkeypatch):
    monkeypatch.setenv("PROXMESH_BINARY", "missing")
    monkeypatch.setenv("TMPDIR", str(Path("missing").absolute()))
    result = proxmesh.simulate(mean_of([1, 2, 6]))
    assert result.solution["x"] == pytest.approx(3) and "<svg" in result.report.html
    assert not list(Path().iterdir())


@pytest.mark.parametrize("solve", [proxmesh.run, proxmesh.simulate])
def test_a_report_is_drawn_only_when_it_is_asked_for(solve):
    result = solve(mean_of([1, 2, 6]), out="out")
    assert not Path("out/report.html").exists()
    assert "converged" in result.report.html and result.report.html is result.report.html


def test_a_result_can_be_pickled():
    result = proxmesh.simulate(mean_of([1, 2, 6]))
    copy = pickle.loads(pickle.dumps(result))
    assert copy.solution == result.solution and copy.report.html == result.report.html


def test_threads_solve_side_by_side():
    with ThreadPoolExecutor(4) as pool:
        results = list(pool.map(lambda shift: proxmesh.simulate(mean_of(shift + np.arange(3))), range(8)))
    assert [result.solution["x"] for result in results] == pytest.approx(1 + np.arange(8))


def test_the_package_and_the_command_have_one_version():
    assert execute(["--version"]).stdout.split() == ["proxmesh", proxmesh.__version__]
