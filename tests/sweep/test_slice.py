"""A seeded slice of the sweep, and the judge held to answers that are known to be wrong."""

import os
import shutil
from pathlib import Path

import pytest

from judge import Outcome, judge
from plans import Agent, Block, Plan
from sweep import KINDS, has_false, passes, prepare, sweep
from units import WIDE


@pytest.fixture
def binary() -> Path:
    found = shutil.which(os.environ.get("PROXMESH_BINARY", "proxmesh"))
    assert found, "put proxmesh on the PATH, or name it in PROXMESH_BINARY"
    return Path(found)


@pytest.mark.parametrize("kind", KINDS)
def test_the_default_method_passes(binary: Path, kind: str) -> None:
    assert passes(sweep(binary, kind, range(30), admm=False, small=True))


@pytest.mark.parametrize("kind", KINDS)
def test_admm_gives_no_false_verdict(binary: Path, kind: str) -> None:
    assert not has_false(sweep(binary, kind, range(6), admm=True, small=True))


def test_an_offset_hides_no_error_of_admm(binary: Path) -> None:
    """In the first, a variable is 1e12, and the local solver misses a private one of curvature 3e-14."""
    assert passes(sweep(binary, "atoms", [20032, 20939, 20972, 21293, 21327], admm=True, small=False))


def verdict(constraint: str, copies: list[list[float]], offset: float) -> Outcome:
    """On an answer, given in natural units, to a problem whose optimum is x = (0, 1000) at no cost."""
    agents = [Agent(["square(x[1] - 1000)"], [constraint]), Agent()]
    case = prepare(Plan(0, {"x": Block(2, [0, 1])}, {}, agents))
    scale, cost = case.wide.variables[0]["x"], case.wide.cost
    scale.offset[:] = offset
    reported = [{"variables": {"x" + WIDE: scale.unit * (scale.offset + copy)}} for copy in copies]
    return judge(case, {"status": "converged", "objective": cost.unit * cost.offset, "agents": reported})[0]


@pytest.mark.parametrize(
    ("constraint", "ours", "theirs", "offset", "outcome"),
    [
        ("x >= 0", [0, 1000], [0, 1000], 1e6, Outcome.RIGHT),
        # A large entry hides nothing in a small one.
        ("x >= 0", [-1e-4, 1000], [-1e-4, 1000], 0, Outcome.FALSE),
        ("x >= 0", [0, 1000], [1e-4, 1000], 0, Outcome.FALSE),
        # An offset excuses an error in proportion, but never one in the objective.
        ("x >= 0", [-1e-4, 1000], [-1e-4, 1000], 100, Outcome.LOOSE),
        ("x >= 0", [-1e-2, 1000], [-1e-2, 1000], 100, Outcome.FALSE),
        ("x >= 0", [0, 1001], [0, 1001], 1e6, Outcome.FALSE),
        # Outside a domain, the distance counts.
        ("entr(x[0]) >= -1", [-1e-8, 1000], [-1e-8, 1000], 0, Outcome.RIGHT),
        ("entr(x[0]) >= -1", [-1e-4, 1000], [-1e-4, 1000], 0, Outcome.FALSE),
    ],
)
def test_the_judge_tells_errors_apart(
    constraint: str, ours: list[float], theirs: list[float], offset: float, outcome: Outcome
) -> None:
    assert verdict(constraint, [ours, theirs], offset) is outcome
