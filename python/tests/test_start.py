"""A run that starts from an earlier result."""

import cvxpy as cp
import numpy as np
import proxmesh
import pytest


def lasso(weight):
    random, x = np.random.default_rng(0), cp.Variable(12, name="x")
    tables = [random.normal(size=(8, 12)) + random.normal(size=(8, 1)) for _ in range(5)]
    costs = [cp.sum_squares(A @ x - random.normal(size=8)) + weight * cp.norm1(x) for A in tables]
    return x, [cp.Problem(cp.Minimize(cost)) for cost in costs]


def test_admm_takes_over_the_multipliers_of_a_result():
    weight = cp.Parameter(nonneg=True, value=1.0)
    x, problems = lasso(weight)
    cold = proxmesh.simulate(problems, method="admm")
    assert proxmesh.simulate(problems, method="admm", start=cold).rounds <= 10 < cold.rounds / 3

    weight.value = 0.5
    assert proxmesh.simulate(problems, method="admm", start=cold).ok
    found = x.value
    sum(problems).solve(solver="CLARABEL")
    np.testing.assert_allclose(found, x.value, atol=1e-4)


def test_a_plan_that_is_written_cannot_hold_a_result(tmp_path):
    _, problems = lasso(1.0)
    with pytest.raises(proxmesh.InputError, match="`start` must be a dict"):
        proxmesh.write(problems, tmp_path, start=proxmesh.simulate(problems))
