"""Multipliers, bounds and conflicts, against the pooled problem."""

import catalogue
import cvxpy as cp
import numpy as np
import proxmesh
import pytest
from proxmesh import ProxmeshWarning

pytestmark = [
    pytest.mark.filterwarnings("ignore:no variable occurs in two problems"),
    pytest.mark.filterwarnings("ignore:.*SCIPY backend", "ignore:Solution may be inaccurate"),
    catalogue.QUIET,
]
TIGHT = dict(solver="CLARABEL", tol_gap_abs=1e-11, tol_gap_rel=1e-11, tol_feas=1e-11)


def near(x, target, *constraints):
    return cp.Problem(cp.Minimize(cp.sum_squares(x - target)), list(constraints))


def duals_of(constraint):
    return [dual.value for dual in constraint.dual_variables]


def assert_duals(constraint, expected, name=""):
    for ours, theirs in zip(duals_of(constraint), expected, strict=True):
        assert np.shape(ours) == np.shape(theirs), name
        np.testing.assert_allclose(ours, theirs, atol=1e-3, err_msg=name)


@pytest.mark.parametrize("seed", range(3))
def test_every_kind_of_constraint_has_the_duals_that_cvxpy_gives(seed):
    """Each is pulled towards a point, so that some cones bind, some do not, and some are met at their tip."""
    random, cases = np.random.default_rng(seed), {}
    # Old versions of CVXPY shuffle the duals of a matrix of cones.
    more = ["T <= 0", "1 == X", "X.T == Y"] + ["cp.ExpCone(X, 1 + X / 9, Y.T)"] * catalogue.IS_NEWEST
    for formula in catalogue.constraints() + more:
        if "Approx" not in formula:  # CVXPY gives it no duals.
            constraint = catalogue.build(formula, random)
            cost = sum(cp.sum_squares(x - random.normal(1.5, size=x.shape)) for x in constraint.variables())
            problem = cp.Problem(cp.Minimize(cost), [constraint])
            problem.solve(**TIGHT)
            cases[formula] = problem, duals_of(constraint)
    assert proxmesh.simulate({name: problem for name, (problem, _) in cases.items()}, tolerance=1e-9).ok
    for name, (problem, expected) in cases.items():
        assert_duals(problem.constraints[0], expected, name)


@pytest.mark.parametrize("solve", [proxmesh.run, proxmesh.simulate])
@pytest.mark.parametrize(("sense", "sign"), [(cp.Maximize, -1), (cp.Minimize, 1)])
def test_a_market_has_the_pooled_prices_and_a_bound_in_its_sense(solve, sense, sign):
    flow, outputs = cp.Variable(2), [cp.Variable(2, nonneg=True) for _ in range(2)]
    line, cap = cp.abs(flow) <= 1, outputs[0][1] + outputs[1][1] <= 9
    balances = [outputs[0] - flow == np.array([1, 2]), np.array([6, 2.5]) - flow == outputs[1]]
    problems = [
        cp.Problem(sense(sign * cp.sum_squares(output)), [line, balance, line])
        for output, balance in zip(outputs, balances)
    ]
    optimum = cp.Problem(sum(p.objective for p in problems), [line, *balances, cap]).solve(**TIGHT)
    expected = [(constraint, duals_of(constraint)) for constraint in (line, *balances, cap)]
    result = solve(problems, couplings=[cap])
    for constraint, duals in expected:
        assert_duals(constraint, duals)
    assert line.dual_value == pytest.approx([6, 0], abs=1e-4)
    assert -1e-9 <= sign * (optimum - result.bound) <= 1e-6 * abs(optimum)
    assert 0 < result.iterations < result.rounds and (result.conflict, result.conflicting) == ([], {})


def test_constraints_without_rows_do_not_shift_the_others():
    x = cp.Variable(2)
    idle, limit = [cp.Constant(1) <= 2, x <= np.inf], x <= np.array([np.inf, 1])
    proxmesh.simulate([near(x, 3, *idle, limit), near(x, 3)])
    assert [idle[0].dual_value, *idle[1].dual_value] == [0, 0, 0]
    assert limit.dual_value == pytest.approx([0, 8], abs=1e-4)


def test_at_the_tip_of_a_cone_only_what_is_determined_is_a_number():
    x, t = cp.Variable(2), cp.Variable()
    cone = cp.SOC(t, x)
    proxmesh.simulate([near(x, 1, cone), cp.Problem(cp.Minimize(9 * t))])
    assert cone.dual_value[0] == pytest.approx([9], abs=1e-4) and np.isnan(cone.dual_value[1]).all()


def test_a_cone_of_a_deep_nest_has_its_dual():
    x = state = cp.Variable(2)
    for _ in range(300):
        state = np.eye(2) @ state
    cone = cp.SOC(cp.Constant(1), state)
    proxmesh.simulate([near(x, np.array([3, 4]), cone)])
    assert cone.dual_value[1] == pytest.approx([-4.8, -6.4], abs=1e-3)


def test_admm_gives_duals_and_proves_no_bound():
    x = cp.Variable()
    limit = x <= 1
    result = proxmesh.simulate([near(x, 3, limit), near(x, 3)], method="admm")
    assert (result.ok, result.iterations, result.bound) == (True, None, None)
    assert limit.dual_value == pytest.approx(8, rel=1e-5)


def conflict(problems, **options):
    with pytest.warns(ProxmeshWarning, match="ended infeasible"):
        result = proxmesh.run(problems, **options)
    assert result.conflict == list(result.conflicting) and result.bound is None
    return result.conflicting


def test_a_conflict_names_its_agents_and_their_own_constraints():
    x = cp.Variable(3)
    far, ball = (x[0] + 1) * 2 >= 7, cp.SOC(cp.Constant(1), x[:2])
    problems = {"a": near(x, 0, x[2] >= 0, far), "b": near(x, 0, x[2] <= 5), "c": near(x, 0, ball)}
    found = conflict(problems)
    assert {name: [c.id for c in own] for name, own in found.items()} == {"a": [far.id], "c": [ball.id]}
    assert far.dual_value is None


def test_bounds_and_couplings_in_a_conflict_are_constraints_too():
    p, q = cp.Variable(name="p", bounds=[0, 1]), cp.Variable(name="q")
    limit, demand = q <= 1, p + q >= 3
    found = conflict([near(p, 0), near(q, 0, limit)], couplings=[demand])
    assert list(map(str, found["0"])) == ["p <= 1.0", str(demand)]
    assert [constraint.id for constraint in found["1"]] == [limit.id, demand.id]


def test_a_plan_files_conflict_has_its_formulas(tmp_path):
    (tmp_path / "plan.toml").write_text("""
        network = { agents = 2, graph = "line" }
        variables.x = 1
        agents.0.subject_to = ["x >= 1"]
        agents.1.subject_to = ["x <= 0"]
    """)
    assert conflict("plan.toml") == {"0": ["x >= 1"], "1": ["x <= 0"]}
