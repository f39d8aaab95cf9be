"""A plan as plain data, and its TOML text."""

import json
from dataclasses import dataclass, field

import numpy as np
from numpy.typing import ArrayLike, NDArray

Array = NDArray[np.float64]

ROUNDS = 50_000
TOLERANCE = 1e-6


@dataclass
class Agent:
    """One agent's problem. Its formulas are read by proxmesh and by CVXPY alike."""

    terms: list[str] = field(default_factory=list)
    constraints: list[str] = field(default_factory=list)
    private: dict[str, int] = field(default_factory=dict)
    data: dict[str, Array] = field(default_factory=dict)
    lets: dict[str, str] = field(default_factory=dict)
    contributes: dict[str, str] = field(default_factory=dict)
    units: list[str] = field(default_factory=list)

    def datum(self, value: ArrayLike, digits: int = 8) -> str:
        """Adds data, cut to a few digits to keep plans short, and returns its name."""
        name = f"d{len(self.data)}"
        entries = [float(f"{entry:.{digits}g}") for entry in np.ravel(value).tolist()]
        self.data[name] = np.reshape(entries, np.shape(value))
        return name

    def unit(self) -> str:
        """Adds a 1 that any positive number can replace with no effect, and returns its name."""
        self.units.append(self.datum(1))
        return self.units[-1]

    def variable(self, size: int) -> str:
        """Adds a private vector, and returns its name."""
        name = f"p{len(self.private)}"
        self.private[name] = size
        return name


@dataclass
class Block:
    """A shared variable, or with a relation a coupling."""

    size: int
    holders: list[int]
    relation: str | None = None

    def table(self) -> dict[str, object]:
        relation = {"relation": self.relation} if self.relation else {}
        return {"size": self.size, "agents": self.holders, **relation}


@dataclass
class Plan:
    seed: int
    variables: dict[str, Block]
    network: dict[str, object]
    agents: list[Agent]
    couplings: dict[str, Block] = field(default_factory=dict)

    def sizes(self, index: int) -> dict[str, int]:
        """Of the variables that an agent holds."""
        shared = {name: block.size for name, block in self.variables.items() if index in block.holders}
        return shared | self.agents[index].private

    def toml(self) -> str:
        tables: dict[str, dict[str, object]] = {
            "network": {"agents": len(self.agents), **self.network},
            "variables": {name: block.table() for name, block in self.variables.items()},
            "couplings": {name: block.table() for name, block in self.couplings.items()},
            "run": {"rounds": ROUNDS, "tolerance": TOLERANCE, "seed": self.seed},
        }
        for index, agent in enumerate(self.agents):
            table: dict[str, object] = {
                "private": agent.private,
                "minimize": " + ".join(agent.terms),
                "subject_to": agent.constraints,
                "let": agent.lets,
                "contributes": agent.contributes,
                "data": {name: value.tolist() for name, value in agent.data.items()},
            }
            tables[f"agents.{index}"] = {key: value for key, value in table.items() if value}
        return "".join(
            f"[{name}]\n" + "".join(f"{key} = {inline(value)}\n" for key, value in table.items())
            for name, table in tables.items()
            if table
        )


def inline(value: object) -> str:
    if isinstance(value, dict):
        return "{ " + ", ".join(f"{key} = {inline(entry)}" for key, entry in value.items()) + " }"
    return json.dumps(value, separators=(",", ":"))
