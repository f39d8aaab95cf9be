"""Who holds what, what the result says, and what is refused."""

import html
import pickle
import re

import cvxpy as cp
import numpy as np
import pandas as pd
import proxmesh
import pytest
from catalogue import IS_RECENT
from proxmesh import InputError, ProxmeshWarning

pytestmark = pytest.mark.filterwarnings("error::proxmesh.ProxmeshWarning")


def near(x, target, *constraints):
    return cp.Problem(cp.Minimize(cp.sum_squares(x - target)), list(constraints))


def test_one_agent_and_two():
    x = cp.Variable(2)
    assert proxmesh.run([near(x, 3, x[0] <= 1)]).objective == pytest.approx(4)
    assert x.value == pytest.approx([1, 3])
    proxmesh.run([near(x, 3), near(x, 5)])
    assert x.value == pytest.approx([4, 4], abs=1e-5)


def test_agents_that_share_nothing_are_warned_of():
    x, y = cp.Variable(name="x"), cp.Variable(name="x")
    with pytest.warns(ProxmeshWarning, match="no variable occurs in two problems") as caught:
        result = proxmesh.simulate([near(x, 1), near(y, 2)])
    assert caught[0].filename == __file__
    assert (x.value, y.value, result.solution) == (pytest.approx(1), pytest.approx(2), {})


def test_agents_with_a_constant_cost_or_nothing_at_all():
    x = cp.Variable()
    idle, bound = cp.Problem(cp.Minimize(5)), cp.Problem(cp.Minimize(0), [x <= 1])
    assert proxmesh.run([near(x, 3), bound, idle]).objective == pytest.approx(9, abs=1e-4)


@pytest.mark.skipif(not IS_RECENT, reason="CVXPY refuses empty arrays")
def test_an_agent_without_rows():
    x = cp.Variable()
    no_rows = cp.Problem(cp.Minimize(cp.sum_squares(np.ones(0) * x) + cp.sum(cp.Variable(0))))
    assert proxmesh.simulate([near(x, 3), no_rows]).objective == pytest.approx(0, abs=1e-5)


def test_the_objective_is_a_utility_only_if_nobody_minimises():
    x = cp.Variable()
    gains = [cp.Problem(cp.Maximize(10 - (x - target) ** 2)) for target in (0, 2)]
    feasible = cp.Problem(cp.Minimize(0), [x >= 0])
    assert proxmesh.simulate([*gains, feasible]).objective == pytest.approx(18, abs=1e-4)
    assert proxmesh.simulate([gains[0], near(x, 2)]).objective == pytest.approx(-8, abs=1e-4)


def test_odd_names_stay_as_they_are():
    names = ["t", "x", "x", "x_1", "a b", '"]\n', "9", "", "größe", "sum", "inf", "c1", "e1", "None", "x²"]
    variables = [cp.Variable(2, name=name) for name in names]
    agents = ['north "site"', "../up", "<b>{i}</b>", "😀\\", (0, 1)]
    cost = sum(cp.sum_squares(x - np.array([index, 1])) for index, x in enumerate(variables))
    own = cp.Variable(name="x")
    problems = {agent: cp.Problem(cp.Minimize(cost)) for agent in agents} | {"last": near(own, 7)}
    result = proxmesh.run(problems)
    assert [x.value[0] for x in variables] == pytest.approx(range(len(names)), abs=1e-4)
    assert list(result.agents) == [*map(str, agents), "last"]
    assert result.agents["last"] == {"x": pytest.approx(7)}
    assert len(result.solution) == len(names) and result.solution["a b"][0] == pytest.approx(4, abs=1e-4)


@pytest.mark.parametrize("attributes", [{}, {"symmetric": True}, {"nonneg": True}])
@pytest.mark.parametrize(("method", "first"), [(None, np.zeros((2, 2))), ("admm", np.eye(2))])
def test_shared_matrices_keep_their_layout(attributes, method, first):
    X, target = cp.Variable((2, 2), name="X", **attributes), np.array([[1.0, 2], [4, -8]])
    problems = [near(X, target), near(X, target + 1)]
    sum(problems).solve()
    expected = X.value
    result = proxmesh.simulate(problems, method=method, start={X: np.eye(2)})
    np.testing.assert_allclose(
        [X.value, result.solution["X"], result.agents["1"]["X"]], [expected] * 3, atol=1e-4
    )
    assert result.trace["objective"][0] == pytest.approx(np.sum([(first - target - s) ** 2 for s in (0, 1)]))


def test_a_parameter_is_read_at_each_run():
    x, target = cp.Variable(), cp.Parameter()
    problems = [near(x, target), near(x, 0)]
    for target.value in (2, 6):
        proxmesh.simulate(problems)
        assert x.value == pytest.approx(target.value / 2, abs=1e-4)


@pytest.mark.parametrize(
    ("status", "problems", "options"),
    [
        ("infeasible", lambda x: [near(x, 0, x >= 1), near(x, 0, x <= 0)], {}),
        ("unbounded", lambda x: [cp.Problem(cp.Minimize(x))] * 2, {}),
        ("not-converged", lambda x: [near(x, 0), near(x, 9)], dict(rounds=2, tolerance=1e-9)),
    ],
)
def test_a_run_without_an_answer_warns_and_leaves_no_value(status, problems, options):
    x = cp.Variable(name="x", value=1.0)
    with pytest.warns(ProxmeshWarning, match=f"no answer, as the run ended {status}"):
        result = proxmesh.run(problems(x), **options)
    assert (result.status, result.ok, x.value) == (status, False, None)


def test_run_and_simulate_have_the_same_bits_and_take_a_method():
    x = cp.Variable(2)
    problems = [near(x, target) for target in range(4)]
    method = {"name": "heavy-ball", "step": "1 / (k + 3)", "momentum": np.float64(0.2)}
    options = dict(method=method, rounds=np.int64(40), seed=3, verify=np.True_, settings={"noise.link": 0.01})
    real, simulated = proxmesh.run(problems, **options), proxmesh.simulate(problems, **options)
    assert (real.status, real.method, real.rounds) == ("completed", "heavy-ball", 40)
    assert real.trace["round"].tolist() == list(range(41)) and real.disagreement > 1e-4
    for column in ("objective", "disagreement", "gap", "distance"):
        assert np.array_equal(real.trace[column], simulated.trace[column])


def test_verify_withdraws_a_status_that_the_central_solve_contradicts():
    x = cp.Variable()
    with pytest.warns(ProxmeshWarning) as warnings:
        result = proxmesh.simulate([near(x, 0, x <= 0), near(x, 0, x >= 1)], rounds=2, verify=True)
    assert (result.status, result.ok) == ("infeasible", False)
    assert "ended as completed, but the central solve" in str(warnings[-1].message)


def test_the_report_outlives_the_folder_and_is_escaped(tmp_path):
    x = cp.Variable()
    result = pickle.loads(pickle.dumps(proxmesh.simulate({'"><script>': near(x, 0), "b": near(x, 1)})))
    frame = re.fullmatch(r'<iframe srcdoc="([^"<>]*)"[^<>]*></iframe>', result._repr_html_())
    assert html.unescape(frame[1]) == result.report.html and "<svg" in result.report.html
    result.report.save("page.html")
    assert [path.name for path in tmp_path.iterdir()] == ["page.html"]


def test_out_keeps_a_run_that_can_be_replaced_or_resumed(tmp_path):
    x = cp.Variable()
    problems, options = [near(x, 0), near(x, 9)], dict(method="heavy-ball", out="-out")
    proxmesh.simulate(problems, rounds=100, **options)
    with pytest.raises(InputError, match="force=True"):
        proxmesh.simulate(problems, rounds=100, **options)
    resumed = proxmesh.simulate(problems, rounds=200, resume=True, **options)
    assert (tmp_path / "-out/events.jsonl").read_text().count('"began"') == 2
    assert resumed.objective == proxmesh.simulate(problems, rounds=200, force=True, **options).objective


def test_the_commands_warnings_are_python_warnings():
    x = cp.Variable()
    with pytest.warns(ProxmeshWarning, match="agent `1`.*start") as caught:
        proxmesh.simulate([near(x, 0), near(x, 0, x <= 1)], start={x: 5})
    assert "problem.toml" not in str(caught[0].message)


class Doubled(cp.exp):
    def numeric(self, values):
        return 2 * np.exp(values[0])


X = cp.Variable((2, 2), name="X")


@pytest.mark.parametrize(
    ("cost", "constraints", "message"),
    [
        (cp.Variable(name="count", integer=True), [], "`count` is integer"),
        (cp.Variable(name="on", boolean=True), [], "`on` is boolean"),
        (cp.sum(cp.Variable(2, name="some", boolean=[(0,)])), [], "`some` is boolean"),
        (cp.abs(cp.Variable(name="z", complex=True)), [], "`z` is complex"),
        (cp.trace(cp.Variable((2, 2), name="S", PSD=True)), [], "`S` is PSD"),
        (0, [X <= 1, X >> 0], "constraint 1: `PSD` constraints are not supported"),
        (0, [cp.FiniteSet(X[0], [1, 2])], "`FiniteSet` constraints"),
        (cp.normNuc(X), [], "the objective: the atom `normNuc` is not supported"),
        (-cp.log_det(X), [], "the atom `log_det`"),
        (cp.sum(Doubled(X)), [], "the atom `Doubled`"),
        (cp.sum(type("exp", (Doubled,), {"__module__": "cvxpy.atoms"})(X)), [], "the atom `exp`"),
        (cp.matrix_frac(np.ones(2), X), [], "`matrix_frac` with variables"),
        (cp.sum(cp.sqrt(X)), [], "the objective: .* is not convex"),
        (1 + X[0] @ X[1], [], r"`X\[0, 0:2\] @ X\[1, 0:2\]` is not convex"),
        (0, [cp.square(X) == 1], "constraint 0: .* is not convex"),
        (cp.norm1(X) * cp.Parameter(name="weight", value=1), [], "the sign of `weight`"),
        (cp.sum(cp.sqrt(X[None])), [], "is not convex"),
        (cp.quad_form(X[0], cp.psd_wrap(np.diag([1, -1e-4]))), [], "eigenvalues of both signs"),
        (cp.power(cp.norm1(X) - 1, 3), [], "may be negative"),
        (cp.sum(X) * cp.Parameter(name="price"), [], "the parameter `price` has no value"),
        (cp.sum(X @ np.array([1, np.nan])), [], r"holds NaN at \[1\]"),
        (cp.sum(cp.abs(X * 1j)), [], "complex"),
        (cp.sum(X) * np.inf, [], "in the objective"),
        (0, [X >= 1, X <= 0], "the set is empty.*in constraint 1: `X <= 0"),
        (0, [False], "empty|never"),
    ],
)
def test_what_cannot_be_translated_is_named_with_its_agent(cost, constraints, message):
    X.value, anchor = np.eye(2), cp.Variable() >= 0
    problems = {
        "plain": near(X, 0, anchor),
        "odd": cp.Problem(cp.Minimize(cost), [*constraints, anchor]),
    }
    with pytest.raises(InputError, match=f"(?s)agent `odd`.*({message})"):
        proxmesh.run(problems)
    assert X.value is None


@pytest.mark.parametrize(
    ("problems", "options", "message"),
    [
        ([], {}, "there is no problem"),
        (near(X, 0), {}, "must be a list or a dict"),
        ([near(X, 0), X], {}, "problem `1` must be a `cvxpy.Problem`"),
        ({1: near(X, 0), "1": near(X, 0)}, {}, "two problems have the name `1`"),
        ([near(X, 0)] * 2, dict(method="amdm"), "`admm`"),
        ([near(X, 0)] * 2, dict(tolerance=-1), "tolerance"),
        ([near(X, 0)] * 2, dict(settings={"run.lokstep": False}), "`lockstep`"),
        ([near(X, 0)] * 2, dict(settings={"problem.minimize": "0"}), "follows from the problems"),
        ([near(X, 0)] * 2, dict(settings={"run": 3}), "run"),
        ([near(X, 0)] * 2, dict(settings={"run.seed": None}), "cannot hold None"),
        ([near(X, 0)] * 2, dict(settings={"run.seed": 1}, seed=2), "given twice"),
        ([near(X, 0)] * 2, dict(settings={X: 1}), "is not a key of a plan"),
        ([near(X, 0)] * 2, dict(graph=[([0], 1)]), "an edge is a pair"),
        ([near(X, 0)] * 2, dict(schedule={"kind": "cycle", "phases": 2}), "`phases`"),
        ([near(X, 0)] * 2, dict(start={X: [1, 2]}), "the start of `X` has the shape"),
        ([near(X, 0)] * 2, dict(resume=True), "needs `out`"),
    ],
)
def test_bad_arguments(problems, options, message):
    with pytest.raises(InputError, match=message):
        proxmesh.run(problems, **options)


def test_an_unknown_keyword_gets_the_nearest():
    with pytest.raises(TypeError, match="did you mean `couplings`"):
        proxmesh.run([near(X, 0)], coupling=[])


def test_a_table_in_settings_leaves_the_keywords_in_force():
    problems, table = [near(X, 0), near(X, 1)], {"run": {"lockstep": False}}
    assert proxmesh.simulate(problems, rounds=3, settings=table).rounds == 3
    with pytest.raises(InputError, match="`run.tolerance` is given twice"):
        proxmesh.simulate(problems, tolerance=1e-9, settings={"run": {"tolerance": 0.1}})
    comparison = proxmesh.compare(problems, methods=["nids"], settings={"compare": {"trials": 2}})
    assert list(comparison.variants) == ["nids"]


@pytest.mark.parametrize(
    "options", [dict(start=np.ones(2)), dict(start=[1, 2]), dict(settings=["run.seed=1"])]
)
def test_what_must_be_a_dict(options):
    with pytest.raises(InputError, match="must be a dict"):
        proxmesh.simulate([near(X, 0), near(X, 1)], **options)


def test_a_series_names_its_agents_and_a_set_cannot():
    x = cp.Variable()
    problems = [near(x, 0, cp.Variable(name=name) == 1) for name in "abc"]
    agents = proxmesh.simulate(pd.Series(problems, index=[2, 0, 1])).agents
    assert "a" in agents["2"] and "b" in agents["0"]
    with pytest.raises(InputError, match="are a `set`"):
        proxmesh.simulate(set(problems))


def test_copies_of_a_variable_are_one_and_all_get_its_value():
    x = cp.Variable(name="x")
    problems = [pickle.loads(pickle.dumps(near(x, target))) for target in (1, 3)]
    with pytest.warns(ProxmeshWarning, match="several objects have the `id` of `x`"):
        proxmesh.simulate(problems)
    assert [problem.variables()[0].value for problem in problems] == pytest.approx([2, 2], abs=1e-5)
    with pytest.raises(InputError, match="`x` and `y` differ, but have one `id`"):
        proxmesh.simulate([near(x, 1), near(cp.Variable(name="y", var_id=x.id), 3)])


def test_variables_from_another_session_are_not_taken_for_a_rewrites():
    first = cp.Variable().id + 1000
    xs = [cp.Variable(name=f"x{at}", var_id=first + at) for at in range(50)]
    problem = cp.Problem(cp.Minimize(cp.sum_largest(cp.hstack(xs), 2)), [cp.hstack(xs) >= -np.arange(50)])
    while cp.Variable().id < first:
        pass
    assert proxmesh.simulate([problem]).objective == pytest.approx(-1, abs=1e-5)


def test_the_last_answer_can_be_read_by_a_parameter_and_is_then_replaced():
    x = cp.Variable()
    limit = x <= 1
    near(x, 5, limit).solve()
    last = cp.CallbackParam(lambda: x.value)
    proxmesh.simulate([near(x, last, limit), near(x, -3)])
    assert x.value == pytest.approx(-1, abs=1e-5) and limit.dual_value == pytest.approx(0, abs=1e-5)


def test_a_border_is_relayed_for_all_that_is_compared():
    x, y = cp.Variable(name="x"), cp.Variable(name="y")
    problems = [near(x, 1), near(y, 2), near(y, 3), near(x, 4)]
    with pytest.warns(ProxmeshWarning, match="`x` by the agents `1`, `2`"):
        graphs = proxmesh.compare(problems, vary={"network.graph": ["ring", "line"]})
    with pytest.warns(ProxmeshWarning, match="`nids` needs every agent"):
        methods = proxmesh.compare(problems, methods=["admm", "nids"])
    variants = [*graphs.variants.values(), *methods.variants.values()]
    assert [variant["statuses"] for variant in variants] == [{"converged": 1}] * 4
