"""Parties that each have only their own problem."""

import json
import socket
import subprocess
from concurrent.futures import ThreadPoolExecutor

import cvxpy as cp
import numpy as np
import proxmesh
import pytest
from proxmesh._command import binary


@pytest.fixture
def address():
    with socket.create_server(("127.0.0.1", 0)) as probe:
        return f"127.0.0.1:{probe.getsockname()[1]}"


def together(*calls):
    with ThreadPoolExecutor(len(calls)) as pool:
        return [future.exception() or future.result() for future in [pool.submit(call) for call in calls]]


def plant(name, address, slope, **options):
    """It also pulls a shared angle towards its slope."""
    theta, output = cp.Variable(2, name="theta"), cp.Variable(name="output")
    limit = output <= 6
    problem = cp.Problem(cp.Minimize(slope * output**2 + cp.sum_squares(theta - slope)), [limit])
    result = proxmesh.agent(problem, name, address, [theta], {"balance": 5 - output}, **options)
    return [*theta.value, output.value, limit.dual_value, result.prices["balance"]]


def test_parties_get_their_values_and_duals_over_tls(address, tmp_path):
    public = {"variables": {"theta": 2}, "couplings": {"balance": {"size": 1, "relation": "=="}}}
    (tmp_path / "plan.toml").write_text(
        'network = { agents = ["north", "south"], graph = "line" }\nvariables.theta = 2\n'
        'couplings.balance = { size = 1, relation = "==" }'
    )
    subprocess.run(
        [binary(), "keys", "issue", "plan.toml", "--out", "keys"],
        cwd=tmp_path,
        check=True,
        capture_output=True,
    )
    keys = tmp_path / "keys"
    careful = {"listen": None, "plan": tmp_path / "plan.toml", "record": tmp_path / "sent.jsonl"}
    hub, north, south = together(
        lambda: proxmesh.coordinator(["north", "south"], **public, listen=address, keys=keys / "coordinator"),
        lambda: plant("north", address, 1, keys=keys / "agent-north", out=tmp_path / "north"),
        lambda: plant("south", address, 3, keys=keys / "agent-south", **careful),
    )
    assert (hub.status, hub.agents) == ("converged", {})
    assert hub.objective == pytest.approx(36 + 48 + 4)
    np.testing.assert_allclose([north, south], [[2, 2, 6, 12, 24], [2, 2, 4, 0, 24]], atol=1e-6)
    assert "masked sums" in (tmp_path / "sent.jsonl").read_text()
    assert "joined" in (tmp_path / "north/logs/agent-north.jsonl").read_text()


@pytest.mark.parametrize(
    "variable, said",
    [
        (
            lambda: cp.Variable(3, name="theta"),
            "`theta` as a vector of length 3, but the public plan gives it `theta` as a vector of length 2",
        ),
        (
            lambda: cp.Variable(2, name="thetta"),
            "`thetta` as a vector of length 2, but the public plan gives it `theta`",
        ),
    ],
)
def test_a_wrong_name_or_shape_is_refused_with_both_sides(address, variable, said):
    x = variable()
    hub, own = together(
        lambda: proxmesh.coordinator(["a"], {"theta": 2}, "line", listen=address),
        lambda: proxmesh.agent(cp.Problem(cp.Minimize(cp.sum_squares(x))), "a", address, [x]),
    )
    assert isinstance(own, proxmesh.InputError) and said in str(own)
    assert isinstance(hub, proxmesh.InputError) and "agent a refused its problem" in str(hub)


def test_agents_in_a_closed_loop_mix_with_one_that_the_command_starts(address, tmp_path):
    def loop(name, targets):
        x, target, found = cp.Variable(name="x"), cp.Parameter(), []
        with proxmesh.Agent(cp.Problem(cp.Minimize((x - target) ** 2)), name, address, [x]) as agent:
            for target.value in targets:
                assert agent.solve().status == "converged"
                found.append(x.value)
        return found

    (tmp_path / "own.toml").write_text('minimize = "square(x - 3)"')
    command = [binary(), "agent", "own.toml", "--name", "c", "--coordinator", address]
    hub, a, b, c = together(
        lambda: proxmesh.coordinator(["a", "b", "c"], {"x": 1}, listen=address),
        lambda: loop("a", [0, 3, 6]),
        lambda: loop("b", [0, 6, 9]),
        lambda: subprocess.run(command, cwd=tmp_path, check=True, capture_output=True),
    )
    np.testing.assert_allclose([a, b], [[1, 4, 6]] * 2, atol=1e-6)
    assert hub.status == "completed" and "has ended the session" in hub.message
    assert json.loads(c.stdout)["variables"]["x"] == pytest.approx(6)


def test_a_party_may_have_a_cost_of_its_own(address):
    def own(name, centre):
        x = cp.Variable(2, name="x")
        cost = proxmesh.Cost(x, lambda v: (np.cosh(v - centre).sum(), np.sinh(v - centre)))
        proxmesh.agent(cost, name, address, [x])
        return x.value

    _, *found = together(
        lambda: proxmesh.coordinator(2, {"x": 2}, listen=address), lambda: own("0", 1), lambda: own("1", 2)
    )
    np.testing.assert_allclose(found, 1.5, atol=1e-6)


def test_a_party_goes_on_after_a_value_that_it_cannot_take(address):
    def loop(name, weights):
        x, weight, found = cp.Variable(name="x"), cp.Parameter(nonneg=True), []
        with proxmesh.Agent(
            cp.Problem(cp.Minimize((x - int(name)) ** 2 / weight)), name, address, [x]
        ) as agent:
            for weight.value in weights:
                try:
                    found.append(agent.solve().solution["x"])
                except proxmesh.InputError:
                    found.append(np.nan)
        return found

    _, first, second = together(
        lambda: proxmesh.coordinator(2, {"x": 1}, listen=address),
        lambda: loop("0", [1, 0, 3]),
        lambda: loop("1", [1, 1]),
    )
    np.testing.assert_allclose([*first, *second], [0.5, np.nan, 0.75, 0.5, 0.75], atol=1e-6)
