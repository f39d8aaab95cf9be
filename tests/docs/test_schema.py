"""The schemas take every file in the repository and every template, and flag typical slips."""

import json
import os
import subprocess
import tomllib
from functools import cache
from pathlib import Path

import pytest
from jsonschema import Draft7Validator

ROOT = Path(__file__).resolve().parents[2]
BINARY = os.environ.get("PROXMESH_BINARY", "proxmesh")
HEAD = "network.agents = 3\n"


@cache
def validator(kind):
    printed = subprocess.run([BINARY, "schema", kind], check=True, capture_output=True).stdout
    schema = json.loads(printed)
    Draft7Validator.check_schema(schema)
    return Draft7Validator(schema)


def errors(kind, text):
    return list(validator(kind).iter_errors(tomllib.loads(text)))


def files(folder):
    found = [
        path
        for path in sorted((ROOT / folder).rglob("*.toml"))
        if "target" not in path.relative_to(ROOT).parts
    ]
    assert found, folder
    return [str(path.relative_to(ROOT)) for path in found if path.name != "Cargo.toml"]


# That one names a method of its own program, whose own `schema` lists it.
PLANS = [path for path in files("examples") if path != "examples/rust/own-method/plan.toml"]


@pytest.mark.parametrize("path", PLANS + files("experiments") + files("deploy/bundles"))
def test_plans_and_problem_files_are_valid(path):
    text = (ROOT / path).read_text()
    assert errors("plan" if "network" in tomllib.loads(text) else "problem", text) == []


@pytest.mark.parametrize("path", files("topologies"))
def test_topologies_are_valid(path):
    assert errors("topology", (ROOT / path).read_text()) == []


@pytest.mark.parametrize("template", ["regression", "dispatch", "tracking", "scenarios"])
def test_templates_are_valid(template, tmp_path):
    subprocess.run([BINARY, "new", template, tmp_path], check=True)
    assert errors("plan", (tmp_path / f"{template}.toml").read_text()) == []


@pytest.mark.parametrize(
    ("place", "right", "wrong"),
    [
        ("", "variables.x = 2", "variable.x = 2"),
        ("variables", "variables.x = [2, 3]", "variables.x = [2, 3, 4]"),
        ("network", "network.graph = 'ring'", "network.graph = 'rign'"),
        ("network", "network.graph.edges = [[0, 'a']]", "network.graph.edges = [0, 1]"),
        ("network", "network.schedule = { kind = 'rotate', period = 2 }", "network.schedule.kind = 'rotate'"),
        (
            "couplings",
            "couplings.c = { size = 1, relation = '<=' }",
            "couplings.c = { size = 1, relation = '>=' }",
        ),
        ("method", "method.name = 'heavy-ball'", "method.name = 'heavyball'"),
        ("method", "method = { name = 'admm', learn = true }", "method = { name = 'nids', learn = true }"),
        ("run", "run.rounds = 1e4", "run.rounds = 1.5"),
        ("run", "run.tolerance = 1e-6", "run.tolerance = '1e-6'"),
        ("run", "run.tolerance = 1", "run.tolerance = 0"),
        ("problem", "problem.minimize = 'x'", "problem.minimise = 'x'"),
        ("problem", "problem.data.A = [1, inf]", "problem.data.A = 'a.csv'"),
        (
            "problem",
            "problem.data.A = { file = 'a', sheet = 0 }",
            "problem.data.A = { file = 'a', column = 0 }",
        ),
        ("problem", "problem.data.A = { file = 'a' }", "problem.data.A = { file = 'a', random = 'normal' }"),
        ("agents", "agents.0.subject_to = 'x >= 0'", "agents.0.constraints = 'x >= 0'"),
        ("compare", "compare.vary.run.seed = [1, 2]", "compare.vary.'run.seed' = 1"),
    ],
)
def test_slips_are_flagged(place, right, wrong):
    assert errors("plan", HEAD + right) == []
    assert [next(iter(error.path), "") for error in errors("plan", HEAD + wrong)] == [place]
