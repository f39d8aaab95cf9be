"""Structure that is natural to write keeps its answer, and a size in proportion to the model's."""

import cvxpy as cp
import numpy as np
import proxmesh
import pytest
from proxmesh._cvxpy import linear, nests
from proxmesh._cvxpy.formulas import Sheet

pytestmark = pytest.mark.filterwarnings("ignore:.*too many subexpressions")

#: Each gives the entries from k on, or as many others that are nested alike.
PARTS = {
    "prefix": lambda x, k: x[: x.size - k],
    "suffix": lambda x, k: x[k:],
    "backwards": lambda x, k: x[x.size - 1 - k :: -1],
    "list": lambda x, k: x[[7 * at % x.size for at in range(k, x.size)]],
    "mask": lambda x, k: x[7 * np.arange(x.size) % x.size >= k],
    "ties": lambda x, k: x[k - k % 3 :],
    "repeats": lambda x, k: x[np.arange(k, x.size) // 2],
    "strata": lambda x, k: x[k::2],
}


@pytest.fixture(params=[None, "admm"])
def method(request):
    return request.param


def cox(patients, part):
    random, beta = np.random.default_rng(0), cp.Variable(3)
    problems = []
    for _ in range(2):
        eta = random.normal(size=(patients, 3)) @ beta
        terms = [cp.log_sum_exp(part(eta, k)) - eta[k] for k in range(patients) if k % 5]
        problems.append(cp.Problem(cp.Minimize(sum(terms)), [beta[0] >= 0.3 + len(problems) / 10]))
    return problems


def pulled(n, build):
    """Two agents, each with n entries of its own, to which `build` gives a cost and constraints."""
    random, level, problems = np.random.default_rng(0), cp.Variable(), []
    for _ in range(2):
        x = cp.Variable(n)
        cost, constraints = build(x)
        fit = cp.sum_squares(x - random.normal(0.5, size=n)) + cp.square(x[0] - level)
        problems.append(cp.Problem(cp.Minimize(fit + cost), constraints))
    return problems


def levels(x):
    level, limits = 0, []
    for k in range(x.size):
        level = 0.99 * level + x[k]
        limits.append(level <= 3)
    return 0, limits


def running(atom, x):
    return cp.hstack([atom(x[: k + 1]) for k in range(x.size)])


MODELS = {
    "cumsum": lambda x: (cp.norm1(cp.diff(x)), [cp.cumsum(x) <= 3]),
    "mean": lambda x: (cp.sum_squares(x - cp.mean(x)), [x <= cp.mean(x) + 0.5]),
    "levels": levels,
    "means": lambda x: (0, [x[k] - cp.mean(x) <= 1 for k in range(x.size)]),
    "sums": lambda x: (0, [cp.sum(x[: k + 1]) <= 3 for k in range(x.size)]),
    "largest": lambda x: (cp.sum(running(cp.max, x) - running(cp.min, x)) / 10, []),
    "of a convex array": lambda x: (cp.sum(running(cp.sum, cp.abs(x))) / x.size, []),
    "with a domain": lambda x: (-cp.sum(running(cp.sum, cp.log(x + 1))) / x.size, []),
    "of constants": lambda x: (running(cp.max, cp.Constant(np.sin(np.arange(x.size)))) @ x, []),
}


def assert_pooled_answer(problems, method):
    constraints = [constraint for problem in problems for constraint in problem.constraints]
    pooled = cp.Problem(cp.Minimize(sum(problem.objective.expr for problem in problems)), constraints)
    pooled.solve(solver="CLARABEL", tol_gap_abs=1e-9, tol_gap_rel=1e-9, tol_feas=1e-9)
    expected = [x.value for x in pooled.variables()] + [constraint.dual_value for constraint in constraints]
    optimum, result = pooled.value, proxmesh.simulate(problems, method=method)
    assert (result.status, result.objective) == ("converged", pytest.approx(optimum, rel=1e-6))
    found = [x.value for x in pooled.variables()] + [constraint.dual_value for constraint in constraints]
    for ours, theirs in zip(found, expected):
        np.testing.assert_allclose(ours, theirs, atol=1e-3, rtol=1e-3)


@pytest.mark.parametrize("part", PARTS)
def test_nested_risk_sets_give_the_pooled_answer(part, method):
    assert_pooled_answer(cox(150 if part == "strata" else 75, PARTS[part]), method)


@pytest.mark.parametrize("model", MODELS)
def test_long_sums_and_shared_rows_give_the_pooled_answer(model, method):
    assert_pooled_answer(pulled(250 if model in ("cumsum", "mean") else 80, MODELS[model]), method)


def test_parts_that_only_overlap_are_not_taken_for_nested(method):
    assert_pooled_answer(cox(60, lambda x, k: x[k // 2 : 30 + k // 2 + k % 7]), method)


@pytest.mark.parametrize("part", PARTS)
def test_ten_times_the_patients_take_at_most_twelve_times_the_entries(part, monkeypatch):
    make, entries = Sheet.make, []

    def counted(sheet, expr, shape, parts):
        entries[-1] += np.prod(shape)
        return make(sheet, expr, shape, parts)

    monkeypatch.setattr(Sheet, "make", counted)
    for patients in (150, 1500):
        entries.append(0)
        proxmesh.write(cox(patients, PARTS[part]), str(patients))
    assert 0 < entries[1] <= 12 * entries[0]


def test_a_row_of_a_matrix_is_found_without_listing_the_others():
    X = cp.Variable((10**6, 10**6))
    assert linear.picks(X[3, 4:0:-2]).tolist() == [3_000_004, 3_000_002]


def test_a_run_that_began_without_chains_goes_on_without_them(monkeypatch):
    x = cp.Variable(200, name="x")
    risks = sum(cp.log_sum_exp(x[k:]) for k in range(0, 200, 2))
    problems = [cp.Problem(cp.Minimize(risks + cp.sum_squares(x - agent))) for agent in range(2)]
    with monkeypatch.context() as released:
        released.setattr(nests, "chains", lambda reductions: {})
        proxmesh.simulate(problems, method="admm", rounds=2, out="out")
    for rounds in (4, 6):
        assert (
            proxmesh.simulate(problems, method="admm", rounds=rounds, out="out", resume=True).rounds == rounds
        )
