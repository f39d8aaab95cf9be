"""What release 0.1.0 has stored goes on. The files in `comparison-1` are never made again."""

import shutil
from pathlib import Path

import cvxpy as cp
import proxmesh
import pytest

pytestmark = pytest.mark.filterwarnings("ignore::proxmesh.ProxmeshWarning")

#: Agents 1 and 5 share a variable. Each graph would now have other agents relay it.
GRAPHS = {
    "edges": [(1, 4), (4, 5), (1, 0), (0, 5), (0, 2), (2, 3)],
    "file": "line.txt",
    "random": {"kind": "random", "density": 0.4},
}


def compare(graph, **options):
    Path("line.txt").write_text("0 1\n1 2\n2 3\n3 4\n4 5\n")
    x, y = cp.Variable(2, name="x"), cp.Variable(name="y", nonneg=True)
    costs = [cp.square(y - agent) for agent in range(6)]
    costs[1] += cp.norm(x - 1e-5, 3) + (-2) * x[0] + cp.sum_squares(x)
    costs[5] += sum(cp.abs(x[1] - at / 7) for at in range(99))
    problems = [cp.Problem(cp.Minimize(cost)) for cost in costs]
    return proxmesh.compare(problems, GRAPHS[graph], methods=["admm"], rounds=2, out="out", **options)


@pytest.mark.parametrize("graph", GRAPHS)
def test_a_comparison_goes_on_with_its_relays_and_formulas(graph):
    Path("out").mkdir()
    stored = Path(__file__).with_name("comparison-1") / f"{graph}.jsonl"
    ledger = Path(shutil.copy(stored, "out/trials.jsonl"))
    for trials in (2, 3):
        statuses = compare(graph, trials=trials, resume=True).variants["admm"]["statuses"]
        assert sum(statuses.values()) == len(ledger.read_text().splitlines()) == trials
        assert ledger.read_text().startswith(stored.read_text())
