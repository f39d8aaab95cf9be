"""The holders of a variable or coupling must be connected: finds the agents in between."""

from collections import deque
from collections.abc import Mapping, Sequence
from functools import cached_property
from pathlib import Path
from typing import Any

from ._engine import bare, job


class Relays:
    """For all the networks on which a plan is to run, each with its seed."""

    def __init__(
        self, networks: Sequence[tuple[Mapping[str, Any], object]], agents: int, resumed: Any
    ) -> None:
        self.networks, self.agents = networks, agents
        self.known: dict[frozenset[int], frozenset[int]] = {}
        #: By agent, what it holds in the run that goes on from the folder `resumed`.
        self.stored: list[set[str]] = []
        if resumed is not None and (plan := Path(resumed, "public-plan.toml")).is_file():
            with job(str(plan), {}) as public:
                self.stored = [set(names) for names in public.held()[:agents]]

    def holders(self, name: str, users: frozenset[int]) -> frozenset[int]:
        """A run that goes on keeps the relays that it began with, as they have a part in its checkpoint."""
        return self.connect(users.union(agent for agent, held in enumerate(self.stored) if name in held))

    @cached_property
    def neighbours(self) -> list[list[list[int]]]:
        found = []
        for network, seed in self.networks:
            with job(
                None, {("network",): network, ("run", "seed"): seed, ("variables", "x"): 1}, bare
            ) as public:
                found.append(public.neighbours())
        return found

    def connect(self, holders: frozenset[int]) -> frozenset[int]:
        """The holders, and whoever must join them. Who joins in one network may be cut off in another."""
        if len(holders) in (1, self.agents):
            return holders
        if holders not in self.known:
            joined = holders.union(*(_join(holders, neighbours) for neighbours in self.neighbours))
            self.known[holders] = holders if joined == holders else self.connect(joined)
        return self.known[holders]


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
