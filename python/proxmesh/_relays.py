"""The holders of a variable or coupling must be connected: finds the agents in between."""

import math
from collections import deque
from collections.abc import Mapping, Sequence
from functools import cached_property
from typing import Any

from ._engine import Out, bare, job

Neighbours = list[list[int]]


class Relays:
    """For all the networks on which a plan is to run, and the seeds of all its trials."""

    def __init__(
        self, networks: Sequence[Mapping[str, Any]], seeds: Sequence[object], agents: int, out: Out | None
    ) -> None:
        self.networks, self.seeds, self.agents = networks, seeds, agents
        self.known: dict[frozenset[int], frozenset[int]] = {}
        #: By agent, what it holds in the run that goes on.
        self.stored: list[set[str]] = []
        #: A comparison of release 0.1.0 goes on. That has stored no relays, so they are found as they were then.
        self.is_first_edition = False
        if out and out.resume:
            with job(None, {}, out=out) as stored:
                self.stored = [set(names) for names in stored.held()[:agents]]
                self.is_first_edition = stored.is_first_edition()

    def holders(self, name: str, users: frozenset[int]) -> frozenset[int]:
        """A run that goes on keeps the relays that it began with, as they have a part in its checkpoint."""
        return self.connect(users.union(agent for agent, held in enumerate(self.stored) if name in held))

    @cached_property
    def graphs(self) -> list[tuple[Mapping[str, Any], Neighbours]]:
        """Each trial draws a random graph afresh."""
        found = []
        for network in self.networks:
            is_random = isinstance(graph := network.get("graph"), Mapping) and graph.get("kind") == "random"
            for seed in self.seeds if is_random and not self.is_first_edition else self.seeds[:1]:
                keys = {("network",): network, ("run", "seed"): seed, ("variables", "x"): 1}
                with job(None, keys, bare) as public:
                    found.append((network, public.neighbours()))
        return found

    def connect(self, holders: frozenset[int]) -> frozenset[int]:
        """The holders, and whoever must join them. Who joins in one network may be cut off in another."""
        if len(holders) in (1, self.agents):
            return holders
        if holders not in self.known:
            joined = holders.union(*(self._connect_in(holders, *graph) for graph in self.graphs))
            self.known[holders] = holders if joined == holders else self.connect(joined)
        return self.known[holders]

    def _connect_in(
        self, holders: frozenset[int], network: Mapping[str, Any], neighbours: Neighbours
    ) -> frozenset[int]:
        if not self.is_first_edition:
            return _join(holders, neighbours)
        if ordered := _first_edition_order(network, neighbours):
            return _join(holders, ordered)
        return holders if _join(holders, neighbours) == holders else frozenset(range(self.agents))


def _first_edition_order(network: Mapping[str, Any], neighbours: Neighbours) -> Neighbours | None:
    """The order in which release 0.1.0 tried each agent's neighbours. None where it had all agents relay."""
    count, schedule = len(neighbours), network.get("schedule")
    if isinstance(network.get("weights"), Mapping):
        return None
    match schedule, network.get("graph"):
        case {"phases": phases}, _:
            edges = [edge for phase in phases for edge in phase]
        case _, {"edges": given}:
            edges = given
        case _, "line" | "star" | "complete":
            return neighbours
        case _, "ring":
            edges = [(agent, (agent + 1) % count) for agent in range(count)]
        case _, "grid":
            width = math.isqrt(count - 1) + 1
            edges = [(agent - 1, agent) for agent in range(count) if agent % width]
            edges += [(agent - width, agent) for agent in range(width, count)]
        case _, {"kind": "circulant", "offsets": [*offsets]} if all(type(step) is int for step in offsets):
            edges = [(agent, (agent + step) % count) for agent in range(count) for step in offsets]
        case _:
            return None
    ordered: Neighbours = [[] for _ in range(count)]
    for start, end in edges:
        ordered[start].append(end)
        ordered[end].append(start)
    return ordered


def _join(holders: frozenset[int], neighbours: Neighbours) -> frozenset[int]:
    """Grows a tree from the first holder, each time by a shortest path to the nearest one that is left."""
    tree: set[int] = set()
    path = [min(holders)]
    while path:
        tree.update(path)
        for agent in path:  # Holders next to the tree join it for nothing.
            joining = {other for other in neighbours[agent] if other in holders and other not in tree}
            tree |= joining
            path.extend(sorted(joining))
        path = _path_out(tree, holders - tree, neighbours)
    return holders | tree


def _path_out(tree: set[int], goals: frozenset[int], neighbours: Neighbours) -> list[int]:
    queue, paths = deque(sorted(tree)), {agent: list[int]() for agent in tree}
    while queue and goals:
        if (agent := queue.popleft()) in goals:
            return paths[agent]
        for other in neighbours[agent]:
            if other not in paths:
                paths[other] = [*paths[agent], other]
                queue.append(other)
    return []
