"""Costs and solvers of the user's own, against the same problems in CVXPY."""

import os

import cvxpy as cp
import numpy as np
import proxmesh
import pytest
from scipy.special import expit

BOTH = pytest.mark.parametrize("solve", [proxmesh.simulate, proxmesh.run])
TABLES = np.random.default_rng(0).normal(size=(3, 40, 4)) + 0.2


def logistic(x, A, has_hessian=False, problem=None):
    def hessian(v):
        return A.T * (expit(A @ v) * expit(-A @ v)) @ A

    def function(v):
        return np.logaddexp(0, A @ v).sum(), A.T @ expit(A @ v)

    return proxmesh.Cost(x, function, hessian if has_hessian else None, problem)


@pytest.mark.parametrize(
    "solve, options",
    [
        (proxmesh.simulate, {}),
        (proxmesh.run, {"verify": True}),
        (proxmesh.solve, {}),
        (proxmesh.simulate, {"method": "quasi-newton"}),
        (proxmesh.simulate, {"method": "admm"}),
    ],
)
def test_a_cost_is_its_formula(solve, options):
    x = cp.Variable(4)
    bound = x >= -0.3
    rest = cp.Problem(cp.Minimize(cp.norm1(x)), [bound])
    best = cp.Problem(
        cp.Minimize(cp.sum(cp.logistic(TABLES.reshape(-1, 4) @ x)) + cp.norm1(x)), [bound]
    ).solve()
    expected, dual = x.value, bound.dual_value
    result = solve(
        [logistic(x, TABLES[0], True), logistic(x, TABLES[1], problem=rest), logistic(x, TABLES[2])],
        **options,
    )
    assert result.status == "converged" and result.objective == pytest.approx(best, rel=1e-6)
    np.testing.assert_allclose([x.value, bound.dual_value], [expected, dual], atol=1e-3)


def test_each_function_runs_in_its_agents_own_process(tmp_path):
    x, own = cp.Variable((2, 2)), cp.Variable(bounds=[1, 2])

    def cost(name):
        def function(both):
            (tmp_path / f"{name} {os.getpid()}").touch()
            return sum(np.sum((v - 3) ** 2) for v in both), [2 * (v - 3) for v in both]

        return function

    proxmesh.run([proxmesh.Cost([x, own], cost("a")), proxmesh.Cost([x], cost("b"))])
    np.testing.assert_allclose([*x.value.ravel(), own.value], [3, 3, 3, 3, 2], atol=1e-6)
    ids = [int(path.name.split()[1]) for path in tmp_path.iterdir()]
    assert len(ids) == len({*ids} - {os.getpid()}) == 2


@BOTH
def test_a_solver_is_its_problem(solve):
    x, centre = cp.Variable(4), np.array([3.0, -2.0, 0.1, 0.5])

    def prox(v, rho):
        """Of |x - centre| within a box."""
        found = np.clip(centre + np.sign(v - centre) * np.maximum(abs(v - centre) - 1 / rho, 0), -1, 1)
        return found, abs(found - centre).sum()

    other = cp.Problem(cp.Minimize(cp.sum_squares(TABLES[0, :5] @ x - 1) / 10))
    best = cp.Problem(cp.Minimize(other.objective.expr + cp.norm1(x - centre)), [cp.abs(x) <= 1]).solve()
    expected = x.value
    result = solve([proxmesh.Solver(x, prox), other])
    assert (result.status, result.method) == ("converged", "admm")
    assert result.objective == pytest.approx(best, rel=1e-5)
    np.testing.assert_allclose(x.value, expected, atol=1e-4)
    with pytest.raises(proxmesh.InputError, match="cannot use the solver of agent `0`"):
        solve([proxmesh.Solver(x, prox), other], method="interior-point")


def test_without_convexity_only_a_stationary_point_is_claimed():
    x = cp.Variable(2)
    on_circle = proxmesh.Solver(x, lambda v, rho: (np.where(v < 0, -1.0, 1.0), 0.0), convex=False)
    result = proxmesh.simulate([on_circle, cp.Problem(cp.Minimize(cp.sum_squares(x - [2, 0.8])))])
    assert (result.status, result.bound) == ("completed", None) and "stationary point" in result.message
    np.testing.assert_allclose(abs(x.value), 1, atol=1e-4)


@BOTH
@pytest.mark.parametrize("kind", [proxmesh.Cost, proxmesh.Solver])
@pytest.mark.parametrize("good_calls", [0, 60])
def test_an_exception_ends_the_run_with_the_agent_and_the_traceback(solve, kind, good_calls):
    x, calls = cp.Variable(2), []

    def function(v, rho=None):
        calls.append(None)
        if len(calls) > good_calls:
            raise KeyError("sensor")
        return (v @ v, 2 * v) if rho is None else (v * rho / (2 + rho), 0.0)

    problems = {"fine": cp.Problem(cp.Minimize(cp.sum_squares(x - 1))), "faulty": kind(x, function)}
    with pytest.raises(proxmesh.RunError, match="(?s)agent `faulty`.*in function.*KeyError: 'sensor'"):
        solve(problems, method="admm", rounds=1000)


@pytest.mark.parametrize(
    "function, error, said",
    [
        (lambda v: v @ v, proxmesh.RunError, "must return the value and the gradient"),
        (lambda v: (v @ v, np.ones(3)), proxmesh.RunError, r"the shape \(3,\), and not \(2,\)"),
        (lambda v: (np.float32(v @ v), 2 * v), proxmesh.RunError, "single precision"),
        (lambda v: (v @ v, 3 * v), proxmesh.InputError, "gradient"),
        (lambda v: (-v @ v, -2 * v), proxmesh.InputError, "convex"),
    ],
)
def test_a_function_that_breaks_its_promise_is_refused(function, error, said):
    with pytest.raises(error, match=said):
        proxmesh.simulate([proxmesh.Cost(cp.Variable(2), function)])


@pytest.mark.parametrize("processes", [False, True])
@pytest.mark.parametrize("method", ["interior-point", "quasi-newton", "admm", "solver"])
def test_a_function_in_a_session_sees_what_it_refers_to_change(processes, method):
    x, parameter, array = cp.Variable(), cp.Parameter(value=1.0), np.zeros(1)

    def cost(v):
        return (v - parameter.value - array[0]) ** 2, 2 * (v - parameter.value - array[0])

    def prox(v, rho):
        found = v - cost(v)[1] / (2 + rho)
        return found, cost(found)[0]

    own, method = (
        (proxmesh.Solver(x, prox), "admm") if method == "solver" else (proxmesh.Cost(x, cost), method)
    )
    problems = [own, cp.Problem(cp.Minimize((x - 3) ** 2))]
    with proxmesh.Session(problems, processes=processes, method=method) as session:
        for parameter.value, array[0] in [(1, 0), (7, 0), (7, 0), (7, -20)]:
            result, centre = session.solve(), parameter.value + array[0]
            assert (result.status, x.value) == ("converged", pytest.approx((centre + 3) / 2, abs=1e-4))
            assert result.objective == pytest.approx((centre - 3) ** 2 / 2, rel=1e-5)


def test_the_reason_is_in_the_error_when_a_process_refuses_or_exits():
    x = cp.Variable(2)
    with pytest.raises(proxmesh.InputError, match="gradient"):
        proxmesh.run([proxmesh.Cost(x, lambda v: (v @ v, v))])
    with pytest.raises(proxmesh.RunError, match="agent 0 stopped: exit status: 3"):
        proxmesh.run(
            [proxmesh.Solver(x, lambda v, rho: os._exit(3)), cp.Problem(cp.Minimize(cp.sum_squares(x)))]
        )
