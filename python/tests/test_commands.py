"""Plan files, and the commands other than `run`."""

import json
import math
import subprocess
import sys
from pathlib import Path

import cvxpy as cp
import networkx as nx
import numpy as np
import pandas as pd
import proxmesh
import pytest
import scipy.sparse as sp
from proxmesh import InputError

pytestmark = pytest.mark.filterwarnings("error::proxmesh.ProxmeshWarning")
RANDOM = np.random.default_rng(0)
A, b = RANDOM.normal(size=(120, 3)), RANDOM.normal(size=120)
FIT = np.linalg.lstsq(A, b, rcond=None)[0]
w = cp.Variable(3, name="w")
PROBLEMS = {
    name: cp.Problem(cp.Minimize(cp.sum_squares(A[rows] @ w - b[rows])))
    for name, rows in {"north": slice(60), "south": slice(60, 120)}.items()
}


@pytest.fixture
def plan():
    Path("plan.toml").write_text(
        'network = { agents = 3, graph = "ring" }\nvariables.w = 3\n[problem]\nminimize = "sum_squares(A @ w - b)"\n'
        "data = { A = [[1, 0, 0], [0, 1, 0], [0, 0, 2]], b = [1, 2, 3] }\n"
    )
    return "plan.toml"


def test_a_plan_file_gives_arrays(plan):
    result = proxmesh.run(plan, tolerance=1e-8)
    assert result.solution["w"] == pytest.approx(np.array([1, 2, 1.5]))
    assert result.agents["2"]["w"].shape == (3,)
    assert proxmesh.simulate(plan, nx.complete_graph(50), rounds=1, settings={"network.agents": 50}).ok


@pytest.mark.parametrize("kind", [np.array, sp.csc_matrix, pd.DataFrame])
def test_arrays_stand_in_for_a_plans_data(plan, kind):
    whole = {"problem.data.A": kind(A), "problem.data.b": pd.Series(b)}
    split = {key: {"file": value, "split": "blocks"} for key, value in whole.items()}
    for settings, copies in ((whole, 3), (split, 1)):
        result = proxmesh.simulate(plan, settings=settings)
        assert result.solution["w"] == pytest.approx(FIT, abs=1e-4)
        assert result.objective == pytest.approx(copies * np.sum((A @ FIT - b) ** 2))


@pytest.mark.parametrize("precision", [np.float64, np.float32])
def test_a_data_frames_columns_go_by_name(plan, precision):
    table = pd.DataFrame(precision(A), columns=["a", "b, c", 2024]).assign(sick=np.where(b > 0, "yes", "no"))
    table["flag"], table["spare"] = b > 0, np.nan

    def fit(A, b):
        return proxmesh.simulate(plan, settings={"problem.data": {"A": A, "b": b}}).solution["w"].tolist()

    expected, features = fit(precision(A), b > 0), {"file": table, "except": ["sick", "flag", "spare"]}
    assert fit(features, {"file": table, "columns": "sick", "labels": {"yes": 1, "no": 0}}) == expected
    assert fit({"file": table, "columns": "0:3"}, {"file": table, "columns": "flag"}) == expected
    with pytest.raises(InputError, match='column "spare"'):
        fit(features, {"file": table, "columns": "spare"})


@pytest.mark.parametrize(
    ("data", "message"),
    [
        (np.ma.masked_equal([1, -99, 3], -99), "some are masked"),
        (pd.Series(pd.date_range("2024", periods=3, tz="UTC")), "dates or times"),
        (pd.DataFrame({"wait": pd.to_timedelta([1, 2, 3], "s")}), "dates or times"),
    ],
    ids=["masked", "dates", "times"],
)
def test_data_that_is_refused(plan, data, message):
    with pytest.raises(InputError, match=message):
        proxmesh.simulate(plan, settings={"problem.data.b": data})


def test_arguments_of_the_wrong_kind_are_named(plan):
    with pytest.raises(InputError, match="`vary` must be a dict"):
        proxmesh.compare(PROBLEMS, vary=["admm"])
    with pytest.raises(InputError, match="`flags` must be a list"):
        proxmesh.deploy(PROBLEMS, "site", flags="--name fit")
    with pytest.raises(InputError, match="`out` must be a folder"):
        proxmesh.write(PROBLEMS, plan)


def test_a_plans_mistakes_keep_their_file_and_line(plan):
    Path(plan).write_text(Path(plan).read_text().replace("sum_squares", "sum_sqares"))
    with pytest.raises(InputError, match=r"sum_squares(.|\n)*plan.toml:4"):
        proxmesh.run(plan)
    with pytest.raises(InputError, match="missing.toml"):
        proxmesh.run("missing.toml")
    with pytest.raises(InputError, match=r"`problem.data.b` holds NaN at \[1\]"):
        proxmesh.run(plan, settings={"problem.data.b": pd.Series([1, None, 3], dtype="Int64")})


def test_a_written_model_runs_elsewhere_with_the_same_bits():
    direct = proxmesh.simulate(PROBLEMS, tolerance=1e-7)
    assert proxmesh.write(PROBLEMS, "model", tolerance=1e-3) == Path("model/plan.toml")
    with pytest.raises(InputError, match="force=True"):
        proxmesh.write(PROBLEMS, "model")
    proxmesh.write(PROBLEMS, "model", tolerance=1e-7, force=True)
    Path("model").rename("moved")
    command = [sys.executable, "-m", "proxmesh", "run", "moved/plan.toml", "--out", "out"]
    subprocess.run(command, check=True, capture_output=True)
    assert json.loads(Path("out/result.json").read_text())["solution"]["w"] == direct.solution["w"].tolist()


def test_writing_again_leaves_no_earlier_data_and_keeps_the_folders_mode():
    Path("model").mkdir(0o700)
    proxmesh.write(PROBLEMS, "model")
    assert list(Path("model").rglob("*.npy"))
    proxmesh.write([cp.Problem(cp.Minimize(cp.norm1(w)))] * 2, "model", force=True)
    assert not list(Path("model").rglob("*.npy")) and Path("model").stat().st_mode & 0o777 == 0o700


def test_a_model_is_its_owners_alone_and_force_spares_the_users_files():
    own = [Path("model/agents/0/c99.npy"), Path("other/plan.toml")]
    for file in own:
        file.parent.mkdir(parents=True)
        file.write_text("mine")
    for _ in range(2):
        proxmesh.write(PROBLEMS, "model", force=True)
    assert {file.stat().st_mode & 0o777 for file in Path("model/agents/1").iterdir()} == {0o600}
    with pytest.raises(InputError, match="plan.toml exists, and no model has made it"):
        proxmesh.write(PROBLEMS, "other", force=True)
    assert [file.read_text() for file in own] == ["mine"] * 2


def test_a_bundle_holds_only_its_agents_data():
    bundles = proxmesh.deploy(PROBLEMS, "site", target="slurm", flags=["--name", "fit"]) / "deploy/bundles"
    (matrix,) = bundles.glob("agent-south/*.npy")
    assert np.array_equal(np.load(matrix), A[60:])
    text = (bundles / "agent-south/problem.toml").read_text()
    assert repr(abs(float(b[60]))) in text and repr(abs(float(b[0]))) not in text
    assert "sum_squares" not in (bundles / "coordinator/plan.toml").read_text()


@pytest.mark.parametrize("source", ["model", "file", "changed file"])
def test_deploy_runs_no_command_and_warns_once(plan, source, monkeypatch, capfd):
    (program := Path("never-run").absolute()).write_text("#!/bin/sh\nexit 1\n")
    program.chmod(0o700)
    monkeypatch.setenv("PROXMESH_BINARY", str(program))
    Path(plan).write_text(Path(plan).read_text() + 'let.spare = "w[7]"\n')
    limited = [
        cp.Problem(problem.objective, [w <= 1] * (name == "south")) for name, problem in PROBLEMS.items()
    ]
    problems, options = (limited, {"start": {w: 5}}) if source == "model" else (plan, {})
    flags = ["--set", "run.seed=4"] * (source != "file")
    with pytest.warns(proxmesh.ProxmeshWarning) as caught:
        site = proxmesh.deploy(problems, "site", target="hosts", flags=flags, **options)
    assert len(caught) == 1 and capfd.readouterr() == ("", "")
    assert str(program) in (site / "hosts.sh").read_text()
    assert ("seed = 4" in (site / "deploy/bundles/coordinator/plan.toml").read_text()) == bool(flags)


def test_what_deploy_refuses():
    proxmesh.deploy(PROBLEMS, "site")
    for options, message in [
        ({}, "force=True"),
        ({"target": "cloud"}, "cloud"),
        ({"flags": ["--inventory", "hosts.toml"]}, "unexpected argument '--inventory'"),
    ]:
        with pytest.raises(InputError, match=message):
            proxmesh.deploy(PROBLEMS, "site", **options)
    assert proxmesh.deploy(PROBLEMS, "site", force=True) == Path("site")


def test_the_same_model_may_be_written_again_without_force():
    for _ in range(2):
        proxmesh.write(PROBLEMS, "model")
    assert sorted(path.name for path in Path("model").iterdir()) == [".proxmesh", "agents", "plan.toml"]


def test_compare():
    w.value = np.ones(3)
    methods = ["admm", {"name": "nids"}]
    comparison = proxmesh.compare(PROBLEMS, methods=methods, vary={"noise.link": [0, 1]}, trials=2, rounds=60)
    assert len(comparison.variants) == 4 and all(label in str(comparison) for label in comparison.variants)
    errors = next(iter(comparison.variants.values()))["curves"]["error"]["median"]
    assert errors[-1] < 1e-6 < errors[0]
    assert "<iframe" in comparison._repr_html_() and "report.html" not in str(comparison)
    assert w.value.tolist() == [1, 1, 1]
    assert proxmesh.compare(PROBLEMS, trials=2, rounds=5).variants["heavy-ball"]["statuses"] == {
        "completed": 2
    }


def test_a_comparison_keeps_to_the_method_that_it_is_given():
    assert list(proxmesh.compare(PROBLEMS, method="nids", trials=2, rounds=5).variants) == ["nids"]


def test_certify_from_counts_and_from_a_plan(plan):
    def bound(samples, support, beta):
        return 1 - (beta / math.comb(samples, support)) ** (1 / (samples - support))

    counted = proxmesh.certify(samples=np.array([400, 500]), support=3, beta=1e-4)
    assert counted["private_naive"] == pytest.approx(bound(400, 3, 5e-5) + bound(500, 3, 5e-5))
    settings = {
        "problem.minimize": "sum_squares(w)",
        "problem.subject_to": "A @ w <= 1",
        "problem.scenarios": ["A"],
        "problem.data": {"A": {"file": A, "split": "blocks"}},
    }
    assert proxmesh.certify(plan, settings=settings)["samples"] == [40, 40, 40]
    with pytest.raises(InputError, match="beta"):
        proxmesh.certify(samples=100, support=3, beta=2)


def test_certify_gives_what_the_command_prints():
    flags = "--samples 900 --agents 3 --support 4 --epsilon 0.2 --sweep --json".split()
    printed = subprocess.check_output([sys.executable, "-m", "proxmesh", "certify", *flags])
    assert proxmesh.certify(samples=9e2, agents=3, support=4, epsilon=0.2, sweep=True) == json.loads(printed)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        (dict(samples=(count for count in [9, -3])), "for samples=, `-3` is not a whole number"),
        (dict(samples=[]), "`0` is not a whole number from 1"),
        (dict(samples="many"), "`samples` must hold real numbers"),
        (dict(samples=9, beta=[0.1, 0.2]), "`beta` must be one number"),
        (dict(samples=9, observed=1, sweep=True), "sweep=True cannot go with"),
        (dict(plan="plan.toml", samples=9), "a plan has its own counts"),
    ],
)
def test_what_certify_refuses(options, message):
    with pytest.raises(InputError, match=message):
        proxmesh.certify(support=3, **options)


def test_a_missing_program_is_named(plan, monkeypatch):
    monkeypatch.setenv("PROXMESH_BINARY", "/nowhere/proxmesh")
    with pytest.raises(proxmesh.RunError, match="/nowhere/proxmesh"):
        proxmesh.run(plan)
