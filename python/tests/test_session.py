"""Sessions, against a pooled solve of each step."""

import os
import signal
import subprocess
import sys
import time
from pathlib import Path

import cvxpy as cp
import numpy as np
import proxmesh
import pytest

BOTH = pytest.mark.parametrize("processes", [False, True])


def pooled(problems, couplings=()):
    cost = sum(problem.objective.expr for problem in problems)
    whole = cp.Problem(
        cp.Minimize(cost), [c for problem in problems for c in problem.constraints] + list(couplings)
    )
    whole.solve(cp.CLARABEL, tol_gap_abs=1e-10, tol_gap_rel=1e-10, tol_feas=1e-10)
    return whole


def assert_pooled(result, problems, couplings=(), within=1e-5):
    constraints = [c for problem in problems for c in problem.constraints] + list(couplings)
    variables = [x for problem in problems for x in problem.variables()]
    found = [x.value for x in variables] + [c.dual_value for c in constraints]
    assert result.status == "converged", result.message
    assert result.objective == pytest.approx(pooled(problems, couplings).value, rel=within, abs=1e-9)
    for ours, theirs in zip(found, [x.value for x in variables] + [c.dual_value for c in constraints]):
        np.testing.assert_allclose(ours, theirs, atol=100 * within)


def chain(agents=4, steps=8):
    """Each follows the one before, with a bounded push."""
    states, paths, problems = [cp.Parameter(2) for _ in range(agents)], [], []
    for state in states:
        s, v, u = cp.Variable(steps + 1), cp.Variable(steps + 1), cp.Variable(steps)
        cost = cp.sum_squares(paths[-1] - s if paths else s) + cp.sum_squares(v) + 0.1 * cp.sum_squares(u)
        rules = [
            s[0] == state[0],
            v[0] == state[1],
            cp.diff(s) == 0.3 * v[:-1],
            cp.diff(v) == 0.3 * u,
            u <= 0.5,
            u >= -1,
        ]
        problems.append(cp.Problem(cp.Minimize(cost), rules))
        paths.append(s)
    return problems, states


def lasso(weight, sites=3):
    random, x = np.random.default_rng(0), cp.Variable(12, name="x")
    tables = random.normal(size=(sites, 15, 12))

    def fit(A):
        return cp.sum_squares(A @ x - A[:, :4].sum(1) - random.normal(size=15))

    return [cp.Problem(cp.Minimize(fit(A) + weight * cp.norm1(x))) for A in tables], x


def children():
    """The ids of this process's agents, and of its coordinator."""
    found = {}
    for task in Path("/proc/self/task").iterdir():
        for child in (task / "children").read_text().split():
            words = Path(f"/proc/{child}/cmdline").read_bytes().split(b"\0")
            found.setdefault(words[1].decode() if len(words) > 1 else "", []).append(int(child))
    return found


@BOTH
def test_each_step_is_the_pooled_one_and_warm_steps_are_short(processes):
    (problems, states), random, rounds = chain(), np.random.default_rng(0), []
    values = random.uniform(-2, 2, (4, 2))
    with proxmesh.Session(problems, processes=processes) as session:
        for _ in range(12):
            values = 0.9 * values + 0.05 * random.normal(size=values.shape)
            for state, value in zip(states, values):
                state.value = value
            result = session.solve()
            rounds.append(result.rounds)
            assert result.trace["round"][-1] == result.rounds
            assert_pooled(result, problems)
    assert np.median(rounds[1:]) <= rounds[0] / 3
    assert "<html" in result.report.html


def test_processes_give_the_same_bits():
    weight, found = cp.Parameter(nonneg=True), []
    problems, x = lasso(weight)
    for processes in (False, True):
        with proxmesh.Session(problems, processes=processes) as session:
            for weight.value in (9.0, 7.0, 0.1):
                found.append((session.solve().rounds, x.value.tobytes()))
    assert found[:3] == found[3:]


def test_a_lasso_path_takes_a_third_of_the_rounds_and_has_exact_zeros():
    weight, warm, cold = cp.Parameter(nonneg=True), 0, 0
    problems, x = lasso(weight)
    with proxmesh.Session(problems, processes=False) as session:
        for weight.value in np.geomspace(30, 0.3, 20):
            cold += proxmesh.simulate(problems).rounds
            result = session.solve()
            zeros, warm = x.value == 0, warm + result.rounds
            assert_pooled(result, problems)
            assert list(zeros) == list(abs(x.value) < 1e-6)
    assert warm <= cold / 3


@pytest.mark.parametrize("method", [None, "admm"])
@pytest.mark.parametrize("seed", range(4))
def test_parameters_anywhere_follow_their_values(seed, method):
    random, x, y = np.random.default_rng(seed), cp.Variable(3), cp.Variable(3)
    A, b, w, top = cp.Parameter((3, 3)), cp.Parameter(3), cp.Parameter(nonneg=True), cp.Parameter(3)
    P, kernel, edge = cp.Parameter((3, 3), PSD=True), cp.Parameter(2), cp.Parameter(nonneg=True)
    z = cp.Variable(3, bounds=[-edge, edge]) if seed == 0 and cp.__version__ >= "1.8" else cp.Variable(3)
    extra = [
        cp.sum_squares(z - x - 1),
        cp.quad_form(x, P),
        cp.sum_squares(cp.convolve(kernel, x)),
        cp.geo_mean(cp.exp(b)) * cp.sum(cp.logistic(x)),
    ][seed]
    problems = [
        cp.Problem(cp.Minimize(cp.sum_squares(A @ x - cp.exp(b) / 2) + w * cp.norm1(x) + extra), [x <= top]),
        cp.Problem(
            cp.Minimize(
                cp.sum_squares(x - y + b[0])
                + cp.sum_squares(y) / (1 + w)
                + cp.sum_squares(cp.multiply(w + 1, x - 1))
            )
        ),
    ]
    with proxmesh.Session(problems, processes=False, method=method, tolerance=1e-8) as session:
        for step in range(5):
            A.value, b.value = random.normal(size=(3, 3)) * (step != 2), random.normal(size=3)
            w.value, edge.value, kernel.value = step % 3 * random.random(), 0.1 + step, random.normal(size=2)
            top.value, P.value = random.normal(size=3), np.diag(1 + random.random(3))
            result = session.solve()
            found = x.value
            assert result.objective == pytest.approx(pooled(problems).value, rel=1e-6), result.message
            np.testing.assert_allclose(found, x.value, atol=1e-3)


@BOTH
def test_a_coupling_follows_its_demand_through_a_shortage(processes):
    outputs, demand = [cp.Variable() for _ in range(3)], cp.Parameter()
    plants = [cp.Problem(cp.Minimize(a * p**2), [p >= 0, p <= 60]) for a, p in zip([0.1, 0.2, 0.4], outputs)]
    balance = sum(outputs) >= demand
    with proxmesh.Session(plants, couplings=[balance], processes=processes) as session:
        for demand.value in (50, 100, 120, 500, 170, 30):
            if demand.value > 180:
                with pytest.warns(proxmesh.ProxmeshWarning, match="infeasible"):
                    assert session.solve().conflict == ["0", "1", "2"]
                assert outputs[0].value is None and balance.dual_value is None
            else:
                assert_pooled(session.solve(), plants, [balance])


def test_numbers_of_any_size_get_their_own_answer():
    x, target = cp.Variable(2), cp.Parameter(2)
    problems = [cp.Problem(cp.Minimize(cp.sum_squares(x - k * target)), [x >= 0]) for k in (1, 3)]
    with proxmesh.Session(problems, processes=False) as session:
        for size in (1, 1e-12, 1e9, 1e-20, 1):
            target.value = size * np.array([1.0, -1.0])
            assert session.solve().status == "converged"
            np.testing.assert_allclose(x.value / size, [2, 0], atol=1e-5)


@BOTH
def test_a_bad_value_is_refused_and_the_next_good_one_works(processes):
    weights = cp.Parameter(12, nonneg=True, name="weights")
    problems, x = lasso(0)
    problems[0] = cp.Problem(cp.Minimize(problems[0].objective.expr + weights @ cp.abs(x)))
    with proxmesh.Session(problems, processes=processes) as session:
        with pytest.raises(proxmesh.InputError, match="`weights` has no value"):
            session.solve()
        for bad, cause in [(np.nan, "holds NaN"), (-1, "wrong sign"), (np.inf, "infinite")]:
            weights.value = np.ones(12)
            assert_pooled(session.solve(), problems)
            weights.value[3] = bad
            with pytest.raises(proxmesh.InputError, match=cause):
                session.solve()
            assert x.value is None
        weights.value = np.arange(12.0)
        assert_pooled(session.solve(), problems)
    with pytest.raises(proxmesh.RunError, match="closed"):
        session.solve()


@BOTH
def test_a_time_limit_gives_the_point_so_far_and_the_session_goes_on(processes):
    weight = cp.Parameter(nonneg=True, value=1.0)
    problems, x = lasso(weight)
    with proxmesh.Session(problems, processes=processes) as session:
        result = session.solve(time_limit=1e-9)
        assert (result.status, result.timed_out, x.value.shape) == ("not-converged", True, (12,))
        assert "time limit" in result.message
        assert_pooled(session.solve(), problems)


@pytest.mark.parametrize("solve", [proxmesh.simulate, proxmesh.run])
def test_a_time_limit_ends_a_run_and_a_callback_follows_it(solve):
    (problems, x), seen = lasso(1.0), []
    result = solve(problems, method="admm", rounds=10**12, time_limit=0.5, callback=seen.append, threads=1)
    assert result.timed_out and result.error < 1e-6 and "the error may be" in result.message
    assert 0 < seen[-1].round <= result.rounds and seen[-1].objective == pytest.approx(result.objective)
    found = x.value
    pooled(problems)
    np.testing.assert_allclose(found, x.value, atol=1e-5)


def test_a_bar_is_drawn_when_asked_for_and_an_exception_in_a_callback_ends_the_run(capsys):
    problems, _ = lasso(1.0)
    proxmesh.simulate(problems)
    assert capsys.readouterr().err == ""
    proxmesh.simulate(problems, progress=True)
    assert "] round " in capsys.readouterr().err
    with pytest.raises(ZeroDivisionError):
        proxmesh.simulate(problems, method="admm", rounds=10**12, callback=lambda _: 1 / 0)


@pytest.mark.skipif(sys.platform != "linux", reason="it reads /proc")
@pytest.mark.filterwarnings("ignore::proxmesh.ProxmeshWarning")
def test_the_loop_goes_on_after_a_kill_and_leaves_nothing_behind():
    weight, doomed = cp.Parameter(nonneg=True, value=1.0), []
    problems, _ = lasso(weight)

    def kill(_):
        while doomed:
            os.kill(children()[doomed.pop()][0], signal.SIGKILL)

    with proxmesh.Session(problems, callback=kill) as session:
        session.solve()
        for step, role in enumerate(["agent", "coordinator", "agent", "agent"]):
            weight.value = 2.0 + step
            doomed.append(role)
            if step < 3:
                kill(None)
                time.sleep(0.2 * step)
            assert_pooled(session.solve(), problems)
        doomed.clear()
        assert_pooled(session.solve(), problems)
    assert not children()


@pytest.mark.skipif(sys.platform != "linux", reason="it reads /proc")
def test_no_process_outlives_python():
    script = "from test_session import *; s = proxmesh.Session(lasso(1.0)[0]); s.solve(); print(*sum(children().values(), []), flush=True); "
    for end in ("", "os.kill(os.getpid(), 9)"):
        started = subprocess.run(
            [sys.executable, "-c", script + end],
            cwd=Path(__file__).parent,
            stdout=subprocess.PIPE,
            timeout=60,
        )
        ids, deadline = started.stdout.split(), time.monotonic() + 20

        def is_alive(id):
            return (stat := Path(f"/proc/{int(id)}/stat")).exists() and ") Z" not in stat.read_text()

        while any(map(is_alive, ids)) and time.monotonic() < deadline:
            time.sleep(0.05)
        assert len(ids) == 4 and not any(map(is_alive, ids))


def test_solves_that_are_cut_short_add_up():
    weight = cp.Parameter(nonneg=True, value=3.0)
    problems, _ = lasso(weight)
    with proxmesh.Session(problems, "star", processes=False, method="interior-point", rounds=16) as session:
        with pytest.warns(proxmesh.ProxmeshWarning, match="not-converged"):
            assert not session.solve().ok
            result = next(result for _ in range(20) if (result := session.solve()).ok)
        assert_pooled(result, problems)


def test_a_deadline_does_not_hide_an_empty_set():
    x, floor = cp.Variable(2), cp.Parameter(value=0.0)
    problems = [cp.Problem(cp.Minimize(cp.sum_squares(x - k)), [x >= floor, x <= 9]) for k in (1, 3)]
    with proxmesh.Session(problems, processes=False, method="admm") as session:
        session.solve()
        floor.value = 10
        with pytest.warns(proxmesh.ProxmeshWarning, match="is empty"):
            assert (session.solve(1e-6).status, x.value) == ("infeasible", None)


def test_a_callback_hears_of_the_end_of_every_solve_on_processes():
    weight, seen = cp.Parameter(nonneg=True), []
    with proxmesh.Session(lasso(weight)[0], callback=seen.append) as session:
        for weight.value in (9.0, 7.0, 1.0):
            result = session.solve()
            assert (seen[-1].round, seen[-1].objective) == (result.rounds, result.objective)
