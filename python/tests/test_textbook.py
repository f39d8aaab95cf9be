"""Textbook models on real processes, against CVXPY's answer to the whole problem."""

import cvxpy as cp
import networkx as nx
import numpy as np
import pandas as pd
import proxmesh
import pytest
import scipy.sparse as sp

pytestmark = pytest.mark.filterwarnings("error::proxmesh.ProxmeshWarning")
AGENTS = 4


def lasso(random):
    x, weight = cp.Variable(12), cp.Parameter(nonneg=True, value=0.5)
    truth = random.normal(size=12) * (random.random(12) < 0.4)
    for _ in range(AGENTS):
        A = sp.random(25, 12, 0.4, random_state=random)
        b = A @ truth + 0.1 * random.normal(size=25)
        yield cp.Problem(cp.Minimize(cp.sum_squares(A @ x - b) + weight * cp.norm1(x)))


def labelled(random):
    features = random.normal(size=(30, 5))
    return features, np.sign(features @ np.arange(5) + 3 * random.normal(size=30))


def svm(random):
    w, b = cp.Variable((5, 1)), cp.Variable()
    for _ in range(AGENTS):
        (X, y), slack = labelled(random), cp.Variable((30, 1), nonneg=True)
        margins = cp.multiply(y[:, None], X @ w - b)
        yield cp.Problem(cp.Minimize(cp.sum(slack) + cp.sum_squares(w) + b**2), [margins >= 1 - slack])


def logistic_regression(random):
    w = cp.Variable(5)
    for _ in range(AGENTS):
        X, y = labelled(random)
        yield cp.Problem(cp.Maximize(cp.sum(cp.multiply(y > 0, X @ w) - cp.logistic(X @ w)) - cp.norm(w, 1)))


def huber_fit(random):
    beta = cp.Variable(3)
    for _ in range(AGENTS):
        table = pd.DataFrame(random.normal(size=(40, 3)), columns=list("abc"))
        y = table.a - 2 * table.c + random.standard_cauchy(40)
        yield cp.Problem(cp.Minimize(cp.sum(cp.huber(cp.matmul(table, beta) - y, 1.5))))


def portfolio(random):
    w = cp.Variable(6)
    for _ in range(AGENTS):
        returns = pd.DataFrame(random.normal(0.1, 0.5, size=(50, 6)))
        utility = w @ returns.mean() - 2 * cp.quad_form(w, returns.cov())
        yield cp.Problem(cp.Maximize(utility), [cp.sum(w) == 1, w >= 0])


def optimal_control(random):
    """Each agent has a stretch of the horizon, and shares a state with the next."""
    A, B = np.eye(3) + 0.1 * random.normal(size=(3, 3)), random.normal(size=(3, 2))
    ends = [np.array([4.0, -3, 2]), *(cp.Variable(3) for _ in range(AGENTS - 1)), np.zeros(3)]
    for first, last in zip(ends, ends[1:]):
        x, u = cp.Variable((3, 6)), cp.Variable((2, 5))
        cost, constraints = 0, [x[:, 0] == first, x[:, 5] == last]
        for t in range(5):
            cost += cp.sum_squares(x[:, t + 1]) + cp.sum_squares(u[:, t])
            constraints += [x[:, t + 1] == A @ x[:, t] + B @ u[:, t], cp.norm(u[:, t], "inf") <= 1]
        yield cp.Problem(cp.Minimize(cost), constraints)


def entropy(random):
    p, inside = cp.Variable(10), random.dirichlet(np.ones(10))
    for _ in range(AGENTS):
        A, F = random.normal(size=(1, 10)), random.normal(size=(2, 10))
        constraints = [cp.sum(p) == 1, A @ p == A @ inside, F @ p <= F @ inside + 0.01]
        yield cp.Problem(cp.Maximize(cp.sum(cp.entr(p))), constraints)


def fit_with_scale(random):
    """The cost is infinite at 0, and the constraint is broken at 1."""
    x, scale = cp.Variable(4), cp.Variable()
    for _ in range(AGENTS):
        residual = random.normal(size=(10, 4)) @ x - random.normal(size=10)
        yield cp.Problem(cp.Minimize(cp.quad_over_lin(residual, scale) + 50 * scale), [scale <= 0.5])


@pytest.mark.parametrize(
    "model", [lasso, svm, logistic_regression, huber_fit, portfolio, optimal_control, entropy, fit_with_scale]
)
@pytest.mark.filterwarnings("ignore:Solution may be inaccurate")
def test_the_answer_is_cvxpys(model):
    problems = list(model(np.random.default_rng(0)))
    whole = sum(problems)
    optimum = whole.solve(solver="CLARABEL", tol_gap_abs=1e-10, tol_gap_rel=1e-10, tol_feas=1e-10)
    expected = [variable.value for variable in whole.variables()]

    result = proxmesh.run(problems, graph=nx.path_graph(AGENTS), tolerance=1e-7)

    assert result.status == "converged"
    assert result.objective == pytest.approx(optimum, rel=1e-6, abs=1e-6)
    assert result.trace["objective"][-1] == result.objective
    for variable, value in zip(whole.variables(), expected):
        assert variable.value.shape == variable.shape
        np.testing.assert_allclose(variable.value, value, atol=1e-4)
