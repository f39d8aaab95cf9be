"""The graph of a model that names none: agents are neighbours where they share something."""

from collections import Counter
from collections.abc import Collection
from typing import NamedTuple

Edge = tuple[int, int]


class Sharing(NamedTuple):
    edges: list[Edge]
    #: In a tree, those who share a thing are still connected, so methods that use only a tree show it to nobody else.
    fits_tree: bool


def sharing_graph(groups: Collection[frozenset[int]], agents: int, wants_tree: bool) -> Sharing:
    """`groups` are the holders of all that only some agents share."""
    tree = _heaviest_tree(groups, agents)
    parents = {child: parent for parent, child in tree}
    fits_tree = all(sum(parents.get(agent) in group for agent in group) == len(group) - 1 for group in groups)
    edges = set(tree)
    if not (fits_tree and wants_tree):
        for ring in map(sorted, groups):
            edges.update(zip(ring, ring[1:] + ring[:1]))
    return Sharing(sorted({(min(edge), max(edge)) for edge in edges}), fits_tree)


def _heaviest_tree(groups: Collection[frozenset[int]], agents: int) -> list[Edge]:
    """Prim's, where an edge weighs the groups that have both its ends. It is a junction tree if there is any."""
    memberships: list[list[frozenset[int]]] = [[] for _ in range(agents)]
    for group in groups:
        for agent in group:
            memberships[agent].append(group)
    # For each agent outside the tree, the weight of its best edge into it, and the other end.
    best, tree, latest = dict.fromkeys(range(1, agents), (0, 0)), [], 0
    while best:
        weights = Counter(other for group in memberships[latest] for other in group if other in best)
        best |= {other: (weight, latest) for other, weight in weights.items() if weight > best[other][0]}
        latest = max(best, key=lambda agent: best[agent][0])
        tree.append((best.pop(latest)[1], latest))
    return tree
