"""The default graph, and streams, states, aggregates and scenarios without a plan file."""

import json
import tomllib

import cvxpy as cp
import numpy as np
import proxmesh
import pytest


def sharing(*pairs):
    """Each group of agents shares a variable."""
    ties = [cp.Variable(name=f"tie{k}") for k in range(len(pairs))]

    def own(agent):
        return [tie for tie, group in zip(ties, pairs) if agent in group]

    agents = range(1 + max(map(max, pairs)))
    return [cp.Problem(cp.Minimize(sum((tie - agent) ** 2 for tie in own(agent)))) for agent in agents], ties


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize(
    "groups, method",
    [
        ([(0, 3), (3, 1), (3, 2), (2, 4)], "interior-point"),
        ([(0, 2, 4), (2, 4, 1), (1, 3)], "interior-point"),
        ([(0, 2), (2, 3), (3, 0), (1, 3)], "admm"),
    ],
)
def test_without_a_graph_no_variable_leaves_those_who_use_it(tmp_path, groups, method):
    problems, ties = sharing(*groups)
    result = proxmesh.simulate(problems)
    assert (result.status, result.method) == ("converged", method)
    np.testing.assert_allclose([tie.value for tie in ties], [np.mean(group) for group in groups], atol=1e-4)
    plan = tomllib.loads(proxmesh.write(problems, tmp_path / "plan").read_text())
    assert [sorted(map(int, table["agents"])) for table in plan["variables"].values()] == [
        sorted(groups[int(name[3:])]) for name in plan["variables"]
    ]
    assert plan.get("run", {}).get("handover", True) == (method == "interior-point")


def test_streams_and_states_follow_their_recursion(tmp_path):
    prices = [0.3, 2.0, 0.1, 1.0]
    (tmp_path / "prices.jsonl").write_text("".join(json.dumps({"price": price}) + "\n" for price in prices))
    x, price, last = cp.Variable(name="x"), cp.Parameter(nonneg=True, name="price"), cp.Parameter(value=4.0)
    problems = [cp.Problem(cp.Minimize((x - k) ** 2 + price * (x - last) ** 2)) for k in (0, 2)]
    proxmesh.run(
        problems,
        streams={price: tmp_path / "prices.jsonl"},
        states={last: x / 2 + price},
        samples=4,
        out=tmp_path / "out",
    )
    state, expected = 4.0, []
    for reading in prices:
        expected.append((1 + reading * state) / (1 + reading))
        state = expected[-1] / 2 + reading
    found = [
        json.loads(line)["variables"]["x"]
        for line in (tmp_path / "out/samples-1.jsonl").read_text().splitlines()
    ]
    np.testing.assert_allclose([*found, x.value], [*expected, expected[-1]], atol=1e-6)


def test_aggregates_give_the_optimum_of_the_costs_with_the_mean_put_in():
    own, mean, homes = (
        [cp.Variable(2) for _ in range(3)],
        cp.Variable(2, name="mean"),
        np.arange(6.0).reshape(3, 2) ** 2,
    )

    def cost(x, home, centre):
        return cp.sum_squares(x - home) + 2 * cp.sum_squares(x - centre) + cp.sum_squares(centre)

    best = cp.Problem(cp.Minimize(sum(cost(x, home, sum(own) / 3) for x, home in zip(own, homes)))).solve()
    expected = [x.value for x in own]
    result = proxmesh.simulate(
        [cp.Problem(cp.Minimize(cost(x, home, mean))) for x, home in zip(own, homes)], aggregates={mean: own}
    )
    assert (result.method, result.objective) == ("aggregative-tracking", pytest.approx(best, rel=1e-5))
    np.testing.assert_allclose(
        [*(x.value for x in own), mean.value], [*expected, np.mean(expected, axis=0)], atol=1e-3
    )


def test_scenarios_give_the_certificate_of_their_counts():
    x, random = cp.Variable(3), np.random.default_rng(0)
    samples = [cp.Parameter((400, 3), value=random.normal(size=(400, 3))) for _ in range(3)]
    result = proxmesh.simulate(
        [cp.Problem(cp.Minimize(-cp.sum(x)), [A @ x <= 1]) for A in samples], scenarios=samples
    )
    expected = proxmesh.certify(samples=[400] * 3, support=3)
    assert result.details["certificate"]["a_posteriori"] <= expected["private_tight"] * (1 + 1e-9)
    assert max((A.value @ x.value).max() for A in samples) == pytest.approx(1)


def test_a_stream_that_is_needed_as_numbers_is_refused():
    x, edge = cp.Variable(2), cp.Parameter((2, 2), PSD=True, value=np.eye(2), name="edge")
    with pytest.raises(proxmesh.InputError, match="`edge` is needed as numbers"):
        proxmesh.simulate([cp.Problem(cp.Minimize(cp.quad_form(x, edge)))] * 2, streams={edge: "-"})
