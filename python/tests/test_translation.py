"""What a plan makes of an expression, against what CVXPY makes of it. Each agent takes one case."""

import catalogue
import cvxpy as cp
import numpy as np
import proxmesh
import pytest
import scipy.sparse as sp

pytestmark = [
    pytest.mark.filterwarnings("ignore:no variable occurs in two problems"),
    pytest.mark.filterwarnings("ignore:.*SCIPY backend", "ignore:Solution may be inaccurate"),
    pytest.mark.filterwarnings("ignore::RuntimeWarning:cvxpy"),
    pytest.mark.filterwarnings("ignore:.*is being approximated", "ignore:cumsum on 0-dim"),
    catalogue.QUIET,
]


@pytest.fixture(params=[None, "admm"])
def method(request):
    """The two take different routes through the same formulas."""
    return request.param


def dense(value):
    return value.toarray() if sp.issparse(value) else value


def assert_same_optima(problems, method, atol=2e-4):
    """The problems are strictly convex, and share nothing."""
    expected = {}
    for name, problem in problems.items():
        problem.solve(solver="CLARABEL", tol_gap_abs=1e-10, tol_gap_rel=1e-10, tol_feas=1e-10)
        expected[name] = [dense(variable.value) for variable in problem.variables()]
    assert proxmesh.simulate(problems, method=method).status == "converged"
    for name, problem in problems.items():
        for variable, value in zip(problem.variables(), expected[name]):
            np.testing.assert_allclose(dense(variable.value), value, atol=atol, err_msg=name)


def pulled(variables, random):
    """Towards points that lie outside the domains as often as not."""
    return sum(cp.sum_squares(variable - random.normal(0.5, size=variable.shape)) for variable in variables)


def assert_same_values(expressions, random, method):
    problems, expected = {}, {}
    for formula, expression in expressions.items():
        for variable in expression.variables():
            variable.value = random.uniform(0.5, 1.5, variable.shape) * (-1 if variable.is_nonpos() else 1)
        fixed = [variable == variable.value for variable in expression.variables()]
        entries = cp.Variable(expression.shape)
        if expression.is_affine():
            problems[formula] = cp.Problem(cp.Minimize(0), [*fixed, entries == expression])
        elif expression.is_convex():
            problems[formula] = cp.Problem(cp.Minimize(cp.sum(entries)), [*fixed, entries >= expression])
        else:
            problems[formula] = cp.Problem(cp.Maximize(cp.sum(entries)), [*fixed, entries <= expression])
        expected[formula] = entries, np.reshape(dense(expression.value), expression.shape)
    assert proxmesh.simulate(problems, method=method).status == "converged"
    for formula, (entries, value) in expected.items():
        np.testing.assert_allclose(entries.value, value, atol=1e-6, err_msg=formula)


def test_every_entry_of_every_expression_has_the_value_that_cvxpy_gives(method):
    random = np.random.default_rng(1)
    expressions = {formula: catalogue.build(formula, random) for formula in catalogue.formulas()}
    assert_same_values(expressions, random, method)


def test_random_compositions_have_the_values_that_cvxpy_gives(method):
    random = np.random.default_rng(1)
    assert_same_values(
        {str(case): catalogue.composition(random, steps=6) for case in range(100)}, random, method
    )


def test_every_curved_expression_has_the_optimum_and_so_the_domain_that_cvxpy_gives(method):
    random, problems = np.random.default_rng(2), {}
    for formula in catalogue.formulas():
        expression = catalogue.build(formula, random)
        if not expression.is_affine() and "axis" not in formula and "keepdims" not in formula:
            cost = cp.sum(expression) if expression.is_convex() else -cp.sum(expression)
            problems[formula] = cp.Problem(cp.Minimize(cost + pulled(expression.variables(), random)))
    assert_same_optima(problems, method)


def test_cones_and_other_kinds_of_constraint(method):
    random, problems = np.random.default_rng(3), {}
    for formula in catalogue.constraints():
        constraint = catalogue.build(formula, random)
        problems[formula] = cp.Problem(cp.Minimize(pulled(constraint.variables(), random)), [constraint])
    indicator = catalogue.build(catalogue.INDICATOR, random)
    problems["indicator"] = cp.Problem(cp.Minimize(pulled(indicator.variables(), random) + indicator))
    assert_same_optima(problems, method)


@pytest.mark.filterwarnings("ignore:Reading from a sparse")
def test_attributes_of_variables(method):
    random, problems = np.random.default_rng(4), {}
    limits = np.array([[0, -np.inf, 0.4]] * 3)
    for index, attributes in enumerate(
        [
            dict(nonneg=True),
            dict(nonpos=True),
            dict(pos=True),
            dict(neg=True),
            dict(bounds=[0.2, 0.7]),
            dict(bounds=[limits, None]),
            dict(symmetric=True),
            dict(diag=True),
            dict(sparsity=([0, 2, 1], [1, 0, 1])),
        ]
    ):
        variable = cp.Variable((3, 3), **attributes)
        problems[f"{index} {list(attributes)}"] = cp.Problem(cp.Minimize(pulled([variable], random)))
    assert_same_optima(problems, method)


@pytest.mark.parametrize("sign", [1] + [-1] * catalogue.IS_RECENT)
def test_a_matrix_that_rounding_made_indefinite_is_mended_with_a_warning(sign):
    random, w = np.random.default_rng(8), cp.Variable(12)
    root = random.normal(size=(5, 12))
    simplex, gains = [cp.sum(w) == 1, w >= 0], random.normal(size=12)
    optimum = cp.Problem(cp.Minimize(cp.sum_squares(root @ w) - gains @ w), simplex).solve(solver="CLARABEL")
    wrap = cp.psd_wrap if sign > 0 else cp.atoms.affine.wraps.nsd_wrap
    risk = sign * cp.quad_form(w, wrap(np.float32(sign * root.T @ root)))
    with pytest.warns(proxmesh.ProxmeshWarning, match="eigenvalues of the wrong sign"):
        result = proxmesh.simulate([cp.Problem(cp.Minimize(risk - gains @ w), simplex)])
    assert result.objective == pytest.approx(optimum, abs=1e-6)


def test_native_atoms_stay_native_and_what_is_used_twice_is_written_once():
    random, w, b = np.random.default_rng(5), cp.Variable(3, name="w"), cp.Variable(name="b")
    margin = cp.multiply(random.normal(size=9), random.normal(size=(9, 3)) @ w + b)
    cost = (
        cp.sum(cp.logistic(-margin)) + cp.sum(cp.huber(margin, 2)) + 0.5 * cp.norm1(w) + cp.sum_squares(w[1:])
    )
    plan = proxmesh.write([cp.Problem(cp.Minimize(cost))] * 2, "model")
    text = (plan.parent / "agents/0/problem.toml").read_text()
    assert "sum(logistic(-e1)) + sum(huber(e1, 2)) + 0.5 * norm1(w) + sum_squares(w[1:3])" in text
    assert 'e1 = "multiply(c2, c1 @ w + b)"' in text


def test_data_keeps_its_bits():
    random = np.random.default_rng(6)
    values = [random.normal(size=shape) * 10.0 ** random.integers(-9, 9, shape) for shape in [(), 7, (20, 9)]]
    variables = [cp.Variable(np.shape(value)) for value in values]
    fixed = cp.Problem(cp.Minimize(0), [x == value for x, value in zip(variables, values)])
    matrix = sp.random(30, 30, 0.2, random_state=1, format="csr")
    plan = proxmesh.write([cp.Problem(cp.Minimize(cp.norm1(matrix @ cp.Variable(30)))), fixed], "model")
    written = np.loadtxt(next(plan.parent.glob("agents/0/*.mtx")), skiprows=2)
    assert np.array_equal(written[:, 2], matrix.tocoo().data)
    assert np.array_equal(np.load(next(plan.parent.glob("agents/1/*.npy"))), values[2])
    text = (plan.parent / "agents/1/problem.toml").read_text()
    assert all(repr(float(entry)) in text for entry in [values[0], *values[1]])


@pytest.mark.filterwarnings("ignore:.*too many subexpressions")
def test_loops_may_make_long_sums_deep_nests_and_many_constraints():
    random, x = np.random.default_rng(7), cp.Variable(2)
    points, turn = random.normal(size=(250, 2)), np.array([[0.6, -0.8], [0.8, 0.6]])
    long = cp.Problem(cp.Minimize(sum(cp.sum_squares(x - point) for point in points)))
    y = state = cp.Variable(2)
    for _ in range(300):
        state = turn @ state
    deep = cp.Problem(cp.Minimize(cp.sum_squares(state - points[0])))
    z = doubled = cp.Variable()
    for _ in range(12):
        doubled = (doubled + doubled) / 2
    level = cp.Variable()
    limits = random.normal(size=2000)
    many = cp.Problem(cp.Minimize(level), [level >= limit for limit in limits] + [doubled == 3])
    assert proxmesh.simulate([long, deep, many]).status == "converged"
    np.testing.assert_allclose(x.value, points.mean(axis=0), atol=1e-6)
    np.testing.assert_allclose(np.linalg.matrix_power(turn, 300) @ y.value, points[0], atol=1e-6)
    np.testing.assert_allclose([level.value, z.value], [limits.max(), 3], atol=1e-6)
