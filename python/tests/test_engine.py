"""The package works in its own process, and on values."""

import gc
import pickle
import subprocess
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import cvxpy as cp
import numpy as np
import proxmesh
import pytest
from proxmesh._command import binary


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
    assert subprocess.check_output([binary(), "--version"], text=True).split() == [
        "proxmesh",
        proxmesh.__version__,
    ]


PLAN = """
network = { agents = 3, graph = "ring" }
variables.x = 3
problem = { minimize = "sum_squares(x - y)", data.y = 0 }
"""


@pytest.fixture
def plan():
    Path("plan.toml").write_text(PLAN)
    return "plan.toml"


def test_arrays_of_any_layout_keep_their_numbers(plan):
    field = np.array([(1, 0), (2, 0), (3, 0)], dtype="f8,u1")["f0"]
    shifted = np.frombuffer(b"\0" + np.arange(1.0, 4).tobytes(), offset=1)
    for y in field, shifted, np.arange(3.0, 0, -1)[::-1]:
        result = proxmesh.simulate(plan, tolerance=np.longdouble(1e-7), settings={"problem.data.y": y})
        assert result.solution["x"] == pytest.approx([1, 2, 3])


@pytest.mark.filterwarnings("error")
def test_a_refusal_crosses_threads(plan):
    with ThreadPoolExecutor() as pool, pytest.raises(proxmesh.InputError):
        pool.submit(proxmesh.simulate, plan, rounds=-1).result()
    gc.collect()


def test_the_flags_of_deploy_act_on_the_users_own_plan(plan):
    proxmesh.deploy(plan, "site", flags=["--set", "network.agents=4"])
    assert len(list(Path("site").glob("**/agent-*/problem.toml"))) == 4


@pytest.mark.filterwarnings("ignore::proxmesh.ProxmeshWarning")
def test_a_resumed_run_keeps_its_relays(monkeypatch):
    x, y = cp.Variable(name="x"), cp.Variable(name="y")
    problems = [cp.Problem(cp.Minimize((v - at) ** 2)) for at, v in enumerate([x, y, x, y, y])]
    options = dict(graph="line", method="admm", out="out")
    with monkeypatch.context() as patch:  # As format 1 has them for a graph file.
        patch.setattr("proxmesh._relays._join", lambda *_: frozenset(range(5)))
        proxmesh.simulate(problems, rounds=5, **options)
    result = proxmesh.simulate(problems, tolerance=1e-6, resume=True, **options)
    assert all("x" in agent["variables"] for agent in result.details["agents"])
    assert x.value == pytest.approx(1, abs=1e-4)
