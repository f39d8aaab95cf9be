import re
from pathlib import Path

import cvxpy as cp
import networkx as nx
import numpy as np
import pandas as pd
import proxmesh
import pytest
from proxmesh import InputError, ProxmeshWarning

pytestmark = pytest.mark.filterwarnings("error::proxmesh.ProxmeshWarning")
x = cp.Variable(name="x")
NAMES = list("abcd")
#: The line c - a - d - b, with its nodes in another order than the agents.
LINE = nx.path_graph("cadb")
EDGES = [(2, 0), (0, 3), (3, 1)]
MATRIX = nx.to_numpy_array(LINE, nodelist=NAMES)


def problems(names=NAMES):
    return {name: cp.Problem(cp.Minimize((x - 2**index) ** 2)) for index, name in enumerate(names)}


def iterates(agents, **options):
    """After two rounds, they show who talks to whom."""
    result = proxmesh.simulate(agents, method="projected-subgradient", rounds=2, **options)
    return [float(agent["x"]) for agent in result.agents.values()]


@pytest.fixture(scope="module")
def on_the_line(tmp_path_factory):
    plan = tmp_path_factory.mktemp("line") / "plan.toml"
    plan.write_text(
        "network = { agents = 4, graph = { edges = [[2, 0], [0, 3], [3, 1]] } }\n"
        "variables.x = 1\nproblem.minimize = 'square(x - 2 ** i)'"
    )
    assert iterates(plan) != iterates(plan, graph="line")
    assert iterates(plan) == iterates(plan, graph=nx.Graph(EDGES))
    return iterates(plan)


@pytest.mark.parametrize(
    "graph",
    [
        LINE,
        nx.Graph(EDGES),
        nx.MultiGraph([*EDGES, (0, 2), (1, 1)]),
        EDGES,
        np.array(EDGES),
        LINE.edges,
        {"edges": list(LINE.edges)},
        nx.to_pandas_edgelist(LINE),
        MATRIX,
        MATRIX.tolist(),
        nx.to_scipy_sparse_array(LINE, nodelist=NAMES),
        nx.to_pandas_adjacency(LINE),
        "line.edges",
        Path("line.edges"),
    ],
    ids=lambda graph: type(graph).__name__,
)
def test_every_form_of_a_graph_gives_the_same_network(graph, on_the_line):
    nx.write_edgelist(LINE, "line.edges")
    assert iterates(problems(), graph=graph) == on_the_line


def test_a_file_does_not_replace_the_kind_of_graph_whose_name_it_has(on_the_line):
    nx.write_edgelist(LINE, "star")
    assert iterates(problems(), graph="star") != on_the_line == iterates(problems(), graph="./star")


def test_labels_win_over_positions(on_the_line):
    labels = [3, 2, 1, 0]
    assert iterates(problems(labels), graph=nx.relabel_nodes(LINE, dict(zip(NAMES, labels)))) == on_the_line


def test_schedules_and_weights_imply_their_graph(on_the_line):
    assert iterates(problems(), schedule={"kind": "cycle", "phases": [LINE, list(LINE.edges)]}) == on_the_line
    metropolis = MATRIX / 3 + np.diag(1 - MATRIX.sum(axis=0) / 3)
    for weights in (metropolis, [metropolis], metropolis.tolist()):
        assert iterates(problems(), weights=weights) == pytest.approx(on_the_line)


def test_a_directed_graph_has_one_way_links():
    graph = nx.DiGraph(["ab", "bc", "cd", "da", "ac"])
    result = proxmesh.run(problems(), graph, out="out")
    assert (result.method, x.value) == ("push-pull", pytest.approx(15 / 4, abs=1e-4))
    edges = re.findall(r"\[(\d), (\d)\]", Path("out/public-plan.toml").read_text())
    assert sorted(map("".join, edges)) == ["01", "02", "12", "23", "30"]


@pytest.mark.parametrize(
    ("names", "graph", "message"),
    [
        (range(4), nx.grid_2d_graph(2, 2), "a dict whose keys are the nodes"),
        (range(4), nx.path_graph([1, 2, 3, 4]), "the nodes `4`"),
        ([1, 2, 3, 4], nx.path_graph(4), "the nodes `0`"),
        (NAMES, nx.path_graph(3), "3 nodes, but there are 4 agents"),
        (NAMES, [(0, 1), (2, 3)], "not connected"),
        (NAMES, [(0, 1, 2)], "an edge is a pair"),
        (NAMES, np.triu(MATRIX), "has no reverse"),
        (NAMES, -MATRIX, "no negative entry"),
        (NAMES, pd.DataFrame(MATRIX, NAMES[::-1], NAMES), "the same labels"),
        (NAMES, "rign", "`ring`"),
        (NAMES, "missing.graphml", "no such file"),
    ],
)
def test_refusals(names, graph, message):
    with pytest.raises(InputError, match=message):
        proxmesh.simulate(problems(names), graph)


def sharing(holders, count):
    own = [x if agent in holders else cp.Variable(name="own") for agent in range(count)]
    return [cp.Problem(cp.Minimize((variable - agent) ** 2)) for agent, variable in enumerate(own)]


def holders_of_x(result):
    return [int(agent["name"]) for agent in result.details["agents"] if "x" in agent["variables"]]


def test_a_variable_goes_only_to_the_agents_that_use_it():
    assert holders_of_x(proxmesh.run(sharing([0, 4], 5))) == [0, 4]
    assert x.value == pytest.approx(2, abs=1e-4)
    Path("line.edges").write_text("0 1\n1 2\n2 3")
    assert holders_of_x(proxmesh.simulate(sharing([1, 2], 4), "line.edges")) == [1, 2]


@pytest.mark.parametrize(
    ("options", "relays"),
    [
        (dict(graph="ring"), [0, 6]),
        (dict(graph="line"), [2, 3, 4]),
        (dict(graph="star"), [0]),
        (dict(graph="grid"), [2]),
        (dict(graph={"kind": "circulant", "offsets": [2]}), [3]),
        (dict(graph=nx.star_graph([4, 0, 1, 2, 3, 5, 6])), [4]),
        (dict(graph="line.edges"), [2, 3, 4]),
    ],
)
def test_holders_that_are_apart_get_relays_and_a_warning(options, relays):
    nx.write_edgelist(nx.path_graph(7), "line.edges")
    with pytest.warns(
        ProxmeshWarning, match="not connected in the graph, so others relay it and see it: `x`"
    ):
        result = proxmesh.simulate(sharing([1, 5], 7), **options)
    assert holders_of_x(result) == sorted([1, 5, *relays])
    assert x.value == pytest.approx(3, abs=1e-4)


@pytest.mark.parametrize(("method", "has_tree"), [(None, True), ("interior-point", True), ("admm", False)])
def test_the_warning_tells_of_the_spanning_tree_where_there_is_one(method, has_tree):
    with pytest.warns(ProxmeshWarning, match="others relay it") as caught:
        proxmesh.simulate(sharing([1, 5], 7), "ring", method=method)
    assert ("spanning tree" in str(caught[0].message)) == has_tree


def test_the_borders_along_a_graph_file_need_no_relay():
    nx.write_edgelist(nx.path_graph(6), "line.edges")
    links = [cp.Variable(name=f"link{at}") for at in range(7)]
    chain = [
        cp.Problem(cp.Minimize((left - at) ** 2 + right**2))
        for at, (left, right) in enumerate(zip(links, links[1:]))
    ]
    result = proxmesh.simulate(chain, graph="line.edges")
    assert [len(part["variables"]) for part in result.details["agents"]] == [2] * 6


def test_a_method_without_borders_has_everyone_hold_the_variable():
    with pytest.warns(ProxmeshWarning, match="`p-extra` needs every agent"):
        assert holders_of_x(proxmesh.simulate(sharing([0, 1], 3), method="p-extra")) == [0, 1, 2]
    assert x.value == pytest.approx(0.5, abs=1e-4)


def test_edges_as_floats_and_a_matrix_of_tuples(on_the_line):
    assert iterates(problems(), graph=np.array(EDGES, dtype=float)) == on_the_line
    assert iterates(problems(), graph=tuple(map(tuple, MATRIX))) == on_the_line


def test_labelled_weights_go_by_their_labels():
    weights = MATRIX / 4 + np.diag(1 - MATRIX.sum(axis=1) / 4)
    table = pd.DataFrame(weights, NAMES, NAMES).loc[list("cadb"), list("cadb")]
    expected = iterates(problems(), weights=weights)
    assert iterates(problems(), weights=table) == expected != iterates(problems(), weights=table.to_numpy())
    assert (
        iterates(problems(), weights=[table])
        == iterates(problems(), weights=pd.DataFrame(weights))
        == expected
    )
    with pytest.raises(InputError, match="but the agents are"):
        iterates(problems("abce"), weights=table)
