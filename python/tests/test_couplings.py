import cvxpy as cp
import numpy as np
import proxmesh
import pytest

pytestmark = pytest.mark.filterwarnings("error::proxmesh.ProxmeshWarning")
RANDOM = np.random.default_rng(0)
A, WEIGHTS = RANDOM.normal(size=(2, 12)), RANDOM.uniform(1, 2, size=4)

COUPLINGS = {
    "a sum": lambda p: [sum(p) == np.array([1, 2, 3])],
    "one number for all entries": lambda p: [1 >= sum(p)],
    "scalars": lambda p: [cp.sum([cp.sum(x) for x in p]) >= 30],
    "a stack": lambda p: [cp.sum(cp.vstack(p), axis=0) <= 2],
    "a matrix of a stack": lambda p: [A @ cp.hstack(p) == 1],
    "weights of a stack": lambda p: [WEIGHTS @ cp.vstack(p) / 2 <= 1],
    "a matrix": lambda p: [cp.vstack(p[:2]) + 2 * cp.vstack(p[2:]) == np.arange(6).reshape(2, 3)],
    "one entry": lambda p: [p[0][:1] + p[1][1:2] == 7],
    "agents that are apart": lambda p: [p[0] - 1 == p[2], p[1][0] <= -p[3][1]],
    "one agent": lambda p: [p[1] <= 0],
    "convex terms": lambda p: [sum(cp.sum_squares(x - 0.1) for x in p[:3]) <= cp.log(p[3][0])],
    "a separable atom": lambda p: [cp.sum_squares(cp.hstack(p) - 0.1) <= 2],
    "entrywise atoms": lambda p: [cp.sum(cp.maximum(cp.vstack(p), 2 * cp.vstack(p) - 1), axis=0) <= 2],
    "a 1-norm": lambda p: [cp.norm1(cp.hstack([*p, 1])) <= 5],
    "a limit both ways": lambda p: [cp.abs(A @ cp.hstack(p)) <= np.array([0.1, 0.2])],
    "a limit both ways on a matrix": lambda p: [0.1 >= cp.abs(cp.vstack(p[:2]) - cp.vstack(p[2:]))],
    "a peak": lambda p: [cp.max(sum(p)) <= p[0][0], cp.norm(p[1] - p[2], "inf") <= 0.1],
    "weights and signs": lambda p: [cp.multiply([2, 0, -1], -(p[0] + p[1]) / 4 + p[2]) + p[3] <= -1],
    "an infinite limit": lambda p: [sum(p) <= np.array([1, np.inf, 2])],
}


def agents():
    random, p = np.random.default_rng(1), [cp.Variable(3, name="p") for _ in range(4)]
    return p, [cp.Problem(cp.Minimize(cp.sum_squares(x - random.uniform(1, 2, 3)))) for x in p]


@pytest.mark.parametrize("name", COUPLINGS)
def test_answers_and_prices_are_cvxpys(name):
    p, problems = agents()
    couplings = COUPLINGS[name](p)
    cp.Problem(sum(problems).objective, couplings).solve(
        solver="CLARABEL", tol_gap_abs=1e-10, tol_gap_rel=1e-10
    )
    values, prices = [x.value for x in p], [coupling.dual_value for coupling in couplings]

    result = proxmesh.simulate(problems, couplings=couplings, tolerance=1e-8)

    assert result.status == "converged"
    np.testing.assert_allclose([x.value for x in p], values, atol=1e-4)
    for index, (coupling, price) in enumerate(zip(couplings, prices)):
        np.testing.assert_allclose(coupling.dual_value, price, rtol=1e-4, atol=1e-4)
        assert result.prices[str(index)].shape == coupling.shape


def test_maximisers_with_a_shared_variable_and_a_named_coupling_on_real_processes():
    rates, level = [cp.Variable() for _ in range(3)], cp.Variable()
    problems = [cp.Problem(cp.Maximize((i + 1) * cp.log(x) - level**2)) for i, x in enumerate(rates)]
    link = sum(rates) <= 1 + level
    optimum = cp.Problem(sum(problems).objective, [link]).solve()
    price = link.dual_value
    result = proxmesh.run(problems, couplings={"the link": link})
    assert result.objective == pytest.approx(optimum, abs=1e-5)
    assert [result.prices["the link"], link.dual_value] == pytest.approx([price, price], rel=1e-3)


def test_an_agents_file_holds_only_its_own_coefficients():
    p, problems = agents()
    plan = proxmesh.write(problems, "model", couplings=[A @ cp.hstack(p) == 1])
    text = (plan.parent / "agents/1/problem.toml").read_text()
    assert [column for column in range(12) if repr(float(A[0, column])) in text] == [3, 4, 5]


@pytest.mark.parametrize(
    ("coupling", "message"),
    [
        (lambda p: cp.norm(p[0] - p[1]) <= 1, "coupling `0`: `Pnorm.* is no sum of terms"),
        (lambda p: cp.sum_squares(p[0] + p[1]) <= 1, "is no sum of terms"),
        (lambda p: sum(map(cp.square, p)) == 1, "not convex"),
        (lambda p: sum(p) == cp.Variable(name="spare"), "`spare` is in no agent's problem"),
        (lambda p: sum(p) == cp.Parameter(name="demand"), "`demand` has no value"),
        (lambda p: sum(p) == np.inf, "can never hold"),
        (lambda p: cp.SOC(p[0][0], p[1]), "is a `SOC`"),
        (lambda p: True, "must be a `cvxpy.Constraint`"),
    ],
)
def test_refusals(coupling, message):
    p, problems = agents()
    with pytest.raises(proxmesh.InputError, match=message):
        proxmesh.simulate(problems, couplings=[coupling(p)])
