"""NetworkX graphs, adjacency matrices and edge lists as a plan's `graph`."""

import os
from collections.abc import Hashable, Iterable, Sequence
from numbers import Integral
from typing import Any

import numpy as np
import scipy.sparse as sp

from ._arrays import doubles, is_array
from ._errors import InputError, listed

Edges = list[tuple[Any, Any]]
KINDS = ("ring", "line", "star", "complete", "grid", "circulant", "random")


def is_directed(graph: Any) -> bool:
    return hasattr(graph, "is_directed") and bool(graph.is_directed())


def plan_graph(graph: Any, directed: bool, names: Sequence[str] | None) -> Any:
    """The value of `network.graph`. The agents' names are unknown for a plan file."""
    if _is_file(graph):
        graph = {"file": graph}
    if isinstance(graph, dict) and "file" in graph:
        return {**graph, "file": os.path.abspath(graph["file"])}
    if isinstance(graph, str) or isinstance(graph, dict) and "kind" in graph:
        return graph
    if isinstance(graph, dict):
        if list(graph) != ["edges"]:
            raise InputError("a `graph` that is a dict has the key `kind`, `file` or `edges`")
        graph = graph["edges"]
    if hasattr(graph, "is_directed"):
        nodes, edges = list(graph), [(node, other) for node in graph for other in graph.adj[node]]
    elif _is_adjacency(graph, names):
        nodes, edges = _adjacency(graph)
    else:
        return {"edges": _edge_list(graph, names)}
    if names is not None and len(nodes) != len(names):
        raise InputError(f"the graph has {len(nodes)} nodes, but there are {len(names)} agents")
    if not directed and (one_way := set(edges) - {(end, start) for start, end in edges}):
        start, end = next(edge for edge in edges if edge in one_way)
        raise InputError(f"the edge from `{start}` to `{end}` has no reverse: add it, or give directed=True")
    place, agent = {node: index for index, node in enumerate(nodes)}, _agents(nodes, names)
    kept = [(a, b) for a, b in edges if place[a] < place[b] or directed and place[a] != place[b]]
    return {"edges": [[agent[a], agent[b]] for a, b in kept]}


def phase_edges(phase: Any, directed: bool, names: Sequence[str] | None) -> list[list[int | str]]:
    """Unlike a whole graph, a phase of a schedule may leave agents out."""
    if is_directed(phase) and not directed:
        raise InputError("a phase of the schedule is a directed graph: give directed=True")
    if hasattr(phase, "is_directed"):
        phase = (phase.to_directed() if directed else phase).edges()
    return _edge_list(phase, names)


def in_agents_order(weights: Any, names: Sequence[str] | None) -> Any:
    """A DataFrame's labels say whose each row and column is. Any other matrix is in order already."""
    if not hasattr(weights, "columns"):
        return weights
    nodes = _labels(weights)
    agents = list(_agents(nodes, names).values())
    if set(agents) != set(range(len(nodes))):
        raise InputError(
            "the labels of `weights` must give each agent once, and with a plan file by its index"
        )
    order = np.argsort(agents)
    return doubles(weights, "`weights`")[np.ix_(order, order)]


def _is_file(graph: Any) -> bool:
    if isinstance(graph, str):
        return graph not in KINDS and ("." in graph or os.path.isfile(graph))
    return isinstance(graph, os.PathLike)


def _edge_list(graph: Any, names: Sequence[str] | None) -> list[list[int | str]]:
    rows = _whole(np.asarray(graph)).tolist() if is_array(graph) else graph
    pairs = [*rows] if isinstance(rows, Iterable) else [rows]
    for pair in pairs:
        is_pair = isinstance(pair, list | tuple | np.ndarray) and len(pair) == 2
        if not (is_pair and all(isinstance(node, Hashable) for node in pair)):
            raise InputError(f"an edge is a pair of agents, but the graph has {pair!r}")
    agent = _agents(list(dict.fromkeys(node for pair in pairs for node in pair)), names)
    return [[agent[start], agent[end]] for start, end in pairs]


def _whole(numbers: np.ndarray) -> np.ndarray:
    """`np.loadtxt` reads the agents' numbers as floats."""
    are_whole = numbers.dtype.kind == "f" and all(number.is_integer() for number in numbers.flat)
    return numbers.astype(int) if are_whole else numbers


def _is_adjacency(graph: Any, names: Sequence[str] | None) -> bool:
    """Two rows of two could be two edges: they are, unless they are an array and the agents are two."""
    if sp.issparse(graph):
        return True
    if is_array(graph):
        rows, columns = np.shape(graph) if np.ndim(graph) == 2 else (0, -1)
        return rows == columns and (rows != 2 or names is not None and len(names) == 2)
    is_square = isinstance(graph, list | tuple) and all(
        isinstance(row, list | tuple) and len(row) == len(graph) for row in graph
    )
    return is_square and len(graph) > 2


def _labels(table: Any) -> list[Any]:
    """Of a DataFrame's columns. Its rows have the same, or only pandas' own numbers."""
    labels = list(table.columns)
    if list(table.index) not in (list(range(len(labels))), labels):
        raise InputError("the rows and columns of a table of agents must have the same labels, in order")
    return labels


def _adjacency(graph: Any) -> tuple[list[Any], Edges]:
    nodes = _labels(graph) if hasattr(graph, "columns") else list(range(np.shape(graph)[0]))
    matrix = sp.coo_array(doubles(graph, "the adjacency matrix"))
    if matrix.shape[0] != matrix.shape[1] or (matrix.data < 0).any():
        raise InputError("an adjacency matrix must be square, and have no negative entry")
    return nodes, [(nodes[row], nodes[column]) for row, column in zip(*matrix.nonzero())]


def _agents(nodes: list[Any], names: Sequence[str] | None) -> dict[Any, int | str]:
    """Nodes are all names of agents, or else all positions, provided that no name looks like another's."""
    if names is None:
        return {node: int(node) if isinstance(node, Integral) else str(node) for node in nodes}
    index = {name: position for position, name in enumerate(names)}
    if all(str(node) in index for node in nodes):
        return {node: index[str(node)] for node in nodes}
    if all(isinstance(node, Integral) and 0 <= int(node) < len(names) for node in nodes):
        if all(index.get(str(node), node) == node for node in nodes):
            return {node: int(node) for node in nodes}
    raise InputError(
        f"the graph has the nodes {listed(node for node in nodes if str(node) not in index)}, but the agents "
        f"are {listed(names)}: give the problems as a dict whose keys are the nodes"
    )
