"""Covariances against their closed forms, and labels."""

import pickle

import cvxpy as cp
import numpy as np
import proxmesh
import pytest
from scipy.special import expit, softmax

RANDOM = np.random.default_rng(0)
UNITS = np.array([1, 1e3, 1e-2])
TABLES, SIGNS = RANDOM.normal(size=(3, 50, 3)) * UNITS, RANDOM.choice([-1.0, 1.0], (3, 50, 1))
X = (TABLES * SIGNS).reshape(-1, 3)


def sites(cost, *rules):
    return [cp.Problem(cp.Minimize(cost(A)), list(rules)) for A in TABLES * SIGNS]


@pytest.mark.parametrize("is_code", [False, True])
def test_a_logistic_fit_has_the_inverse_of_its_information(is_code):
    beta = cp.Variable(3, name="beta")
    problems = sites(lambda A: cp.sum(cp.logistic(A @ beta)), beta <= 1e6)
    if is_code:
        problems[0] = proxmesh.Cost(
            beta, lambda b: (np.logaddexp(0, X[:50] @ b).sum(), X[:50].T @ expit(X[:50] @ b))
        )
    result = proxmesh.run(problems, labels={beta: ["one", "dose <mg>", "age"]})
    p, found = expit(X @ beta.value), result.covariance(beta)
    np.testing.assert_allclose(found, np.linalg.inv(X.T * (p * (1 - p)) @ X), rtol=1e-6)
    assert list(found.columns) == list(result.solution["beta"].index) == ["one", "dose <mg>", "age"]
    assert "dose &lt;mg&gt;" in result.report.html
    assert pickle.loads(pickle.dumps(result)).objective == result.objective


def test_private_variables_and_atoms_of_several_entries_count():
    beta, own = cp.Variable(3), [cp.Variable() for _ in range(3)]
    costs = [cp.log_sum_exp(A @ beta) + cp.sum_squares(A @ beta + a - 1) / 2 for A, a in zip(TABLES, own)]
    result = proxmesh.simulate([cp.Problem(cp.Minimize(cost)) for cost in costs])
    design = np.c_[TABLES.reshape(-1, 3), np.repeat(np.eye(3), 50, axis=0)]
    hessian = design.T @ design
    for A in TABLES:
        p = softmax(A @ beta.value)
        hessian[:3, :3] += A.T @ (np.diag(p) - np.outer(p, p)) @ A
    np.testing.assert_allclose(result.covariance(beta), np.linalg.inv(hessian)[:3, :3], rtol=1e-8)
    np.testing.assert_allclose(result.covariance(own[1]), np.linalg.inv(hessian)[4:5, 4:5], rtol=1e-8)


def test_a_step_of_a_session_keeps_its_own_parameters():
    x, weight = cp.Variable(), cp.Parameter(nonneg=True)
    with proxmesh.Session(
        [cp.Problem(cp.Minimize(weight * (x - k) ** 2)) for k in (0, 1)], processes=False
    ) as session:
        results = [session.solve() for weight.value in (1.0, 5.0)]
    assert [result.covariance(x).item() for result in results] == pytest.approx([1 / 4, 1 / 20])


@pytest.mark.parametrize(
    "more, rules, said",
    [
        (lambda b: 1e3 * cp.abs(b[0]), lambda b: [], "agent `0` has a cost that is not smooth"),
        (lambda b: 1e6 * cp.norm2(b), lambda b: [], "not smooth"),
        (lambda b: 0, lambda b: [b[0] >= 5], "constraint that is active"),
        (lambda b: 0, lambda b: [b[0] == 5], "constraint that is active"),
        (lambda b: cp.square(cp.sum(cp.Variable(2))), lambda b: [], "singular"),
    ],
)
def test_there_is_none_at_a_kink_or_a_bound_or_in_a_valley(more, rules, said):
    beta = cp.Variable(3)
    result = proxmesh.simulate(sites(lambda A: cp.sum_squares(A @ beta - 1) + more(beta), *rules(beta)))
    with pytest.raises(proxmesh.InputError, match=said):
        result.covariance(beta)
