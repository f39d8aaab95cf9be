"""The holders of a variable or coupling must be connected: finds the agents in between."""

import itertools
import math
from collections import deque
from collections.abc import Iterable, Mapping, Sequence
from functools import cached_property
from pathlib import Path
from typing import Any

from . import _toml
from ._command import execute


class Relays:
    """For all the networks on which a plan is to run."""

    def __init__(self, networks: Sequence[Mapping[str, Any]], seed: object, scratch: Path) -> None:
        self.networks = [_Network(network, seed, scratch) for network in networks]

    def expect(self, groups: Iterable[frozenset[int]]) -> None:
        """Tells of the holders that are to come. If the command must be asked, once is then mostly enough."""
        distinct = set(groups)
        for network in self.networks:
            borders = [holders for holders in distinct if 1 < len(holders) < network.count]
            if len(borders) > 1 and not network.neighbours and network.are_connected(borders):
                network.known |= {holders: holders for holders in borders}

    def connect(self, holders: frozenset[int]) -> frozenset[int]:
        """The holders, and whoever must join them. Who joins in one network may be cut off in another."""
        while (joined := holders.union(*(network.connect(holders) for network in self.networks))) != holders:
            holders = joined
        return holders


class _Network:
    def __init__(self, network: Mapping[str, Any], seed: object, scratch: Path) -> None:
        self.network, self.seed, self.scratch = network, seed, scratch
        self.count = len(network["agents"])
        self.known: dict[frozenset[int], frozenset[int]] = {}

    @cached_property
    def neighbours(self) -> list[list[int]] | None:
        if (edges := _edges(self.network, self.count)) is None:
            return None
        neighbours: list[list[int]] = [[] for _ in range(self.count)]
        for start, end in edges:
            neighbours[start].append(end)
            neighbours[end].append(start)
        return neighbours

    def connect(self, holders: frozenset[int]) -> frozenset[int]:
        if len(holders) in (1, self.count):
            return holders
        if holders not in self.known:
            if self.neighbours:
                self.known[holders] = _join(holders, self.neighbours)
            else:
                self.known[holders] = (
                    holders if self.are_connected([holders]) else frozenset(range(self.count))
                )
        return self.known[holders]

    def are_connected(self, groups: Sequence[frozenset[int]]) -> bool:
        """Only the command knows the edges of a random graph or a file, and says only whether they do."""
        borders = {f"border{at}": {"size": 1, "agents": sorted(holders)} for at, holders in enumerate(groups)}
        tables = {"format": 1, "network": self.network, "variables": borders, "run": {"seed": self.seed}}
        (path := self.scratch / "holders.toml").write_text(_toml.document(tables), encoding="utf-8")
        are_connected = execute(["check", str(path)]).code == 0
        path.unlink()
        return are_connected


def _edges(network: Mapping[str, Any], count: int) -> list[Sequence[int]] | None:
    """The edges that are ever active, if they follow from the keys alone."""
    graph, schedule = network.get("graph"), network.get("schedule")
    if isinstance(network.get("weights"), Mapping):
        return None
    if isinstance(schedule, Mapping) and "phases" in schedule:
        return [edge for phase in schedule["phases"] for edge in phase]
    width = math.isqrt(count - 1) + 1
    match graph:
        case {"edges": edges}:
            return list(edges)
        case "line":
            return [(agent, agent + 1) for agent in range(count - 1)]
        case "ring":
            return [(agent, (agent + 1) % count) for agent in range(count)]
        case "complete":
            return list(itertools.combinations(range(count), 2))
        case "star":
            return [(0, agent) for agent in range(1, count)]
        case "grid":
            across = [(agent - 1, agent) for agent in range(count) if agent % width]
            return [*across, *((agent - width, agent) for agent in range(width, count))]
        case {"kind": "circulant", "offsets": [*offsets]} if all(type(step) is int for step in offsets):
            return [(agent, (agent + step) % count) for agent in range(count) for step in offsets]
    return None


def _join(holders: frozenset[int], neighbours: list[list[int]]) -> frozenset[int]:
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


def _path_out(tree: set[int], goals: frozenset[int], neighbours: list[list[int]]) -> list[int]:
    queue, paths = deque(sorted(tree)), {agent: list[int]() for agent in tree}
    while queue and goals:
        if (agent := queue.popleft()) in goals:
            return paths[agent]
        for other in neighbours[agent]:
            if other not in paths:
                paths[other] = [*paths[agent], other]
                queue.append(other)
    return []
