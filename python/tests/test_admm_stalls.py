"""ADMM where the penalty that it needs is far from its first: in grids, and at the edge of a domain."""

import cvxpy as cp
import numpy as np
import proxmesh
import pytest


def agent(cost, *constraints):
    return cp.Problem(cp.Minimize(cost), list(constraints))


def assert_solved(problems, optimum, graph="ring", rounds=3000):
    result = proxmesh.simulate(problems, graph, 1e-6, method="admm", rounds=rounds)
    assert result.status == "converged"
    assert result.objective == pytest.approx(optimum, rel=1e-5, abs=1e-5)


def grid(seed, powered, *, reserve=False):
    """DC power flow on a ring of six areas of six buses, and its optimum. Only the `powered` areas have generators.

    With `reserve` the others have a cost that no angle changes. The lines take a little more than they carry when all
    generators give the same.
    """
    rng, areas, size = np.random.default_rng(seed), 6, 6
    buses = areas * size
    lines = [(bus, (bus + 1) % buses) for bus in range(buses)]
    lines += [(bus, (bus + 3) % buses) for bus in range(0, buses, 2)]
    incidence = np.array([np.eye(buses)[a] - np.eye(buses)[b] for a, b in lines])
    flow = rng.uniform(3, 40, (len(lines), 1)) * incidence
    laplacian, demand = incidence.T @ flow, rng.uniform(0.05, 0.4, buses)
    even = np.isin(np.arange(buses) // size, powered) * demand.sum() / (size * len(powered))
    limits = 1.05 * np.abs(flow @ np.linalg.pinv(laplacian) @ (even - demand)) + 1e-3
    theta, problems = [cp.Variable() for _ in range(buses)], []
    for area in range(areas):
        own = slice(area * size, (area + 1) * size)
        seen, touched = np.flatnonzero(laplacian[own].any(axis=0)), incidence[:, own].any(axis=1)
        angles, supply, cost, rules = cp.hstack([theta[bus] for bus in seen]), 0, 0, []
        if area in powered:
            supply = cp.Variable(size, bounds=[0, 3])
            cost = rng.uniform(1e3, 4e3, size) @ supply
        elif reserve:
            cost = 1e3 * cp.Variable(nonneg=True)
        rules.append(laplacian[own][:, seen] @ angles + demand[own] == supply)
        flows = flow[touched][:, seen] @ angles
        rules += [flows <= limits[touched], flows >= -limits[touched]]
        problems.append(agent(cost, *rules, *[theta[0] == 0] * (area == 0)))
    return problems, sum(problems).solve(cp.HIGHS)


@pytest.mark.parametrize("seed", range(4))
@pytest.mark.parametrize("reserve", [False, True])
def test_neighbours_without_a_cost(seed, reserve):
    assert_solved(*grid(seed, [0, 3], reserve=reserve), rounds=1000)


@pytest.mark.parametrize("seed", [0, 21, 34])
def test_a_congested_grid(seed):
    assert_solved(*grid(seed, range(6)))


@pytest.mark.parametrize(
    ("term", "edge"),
    [
        (lambda z: -cp.entr(z), 0),
        (lambda z: -cp.sqrt(z), 0),
        (lambda z: -cp.log(z), 1e-8),
        (cp.inv_pos, 1e-5),
    ],
    ids=["entr", "sqrt", "log", "inv_pos"],
)
def test_a_constraint_holds_another_agent_at_the_edge_of_its_domain(term, edge):
    x = cp.Variable(2)
    problems = [agent(term(x[0])), agent(cp.sum_squares(x - 2), x[0] <= edge), agent(cp.square(x[1] + 1))]
    assert_solved(problems, term(cp.Constant(edge)).value + (2 - edge) ** 2 + 4.5)


@pytest.mark.parametrize("budget", [1e-2, 3e-4, 1e-4, 1e-5])
def test_products_of_entries_near_zero(budget):
    x, prices = cp.Variable(3), np.array([2.0, 1, 4])
    product, others = np.prod(budget / 3 / prices), [agent(0, prices @ x <= budget), agent(0, x >= 0)]
    assert_solved([agent(cp.inv_prod(x)), *others], 1 / product)
    assert_solved([agent(-cp.geo_mean(x) / budget), *others], -np.cbrt(product) / budget)
