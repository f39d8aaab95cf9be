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

    def datum(self, value: ArrayLike) -> str:
        """Adds data, cut to eight digits to keep plans short, and returns its name."""
        name = f"d{len(self.data)}"
        self.data[name] = np.vectorize(lambda entry: float(f"{entry:.8g}"))(value)
        return name

    def variable(self, size: int) -> str:
        """Adds a private vector, and returns its name."""
        name = f"p{len(self.private)}"
        self.private[name] = size
        return name


@dataclass
class Plan:
    """Agents who share a vector `x`."""

    seed: int
    size: int
    network: dict[str, object]
    agents: list[Agent]

    def toml(self) -> str:
        tables: dict[str, dict[str, object]] = {
            "network": {"agents": len(self.agents), **self.network},
            "variables": {"x": self.size},
            "run": {"rounds": ROUNDS, "tolerance": TOLERANCE, "seed": self.seed},
        }
        for index, agent in enumerate(self.agents):
            table: dict[str, object] = {
                "private": agent.private,
                "minimize": " + ".join(agent.terms),
                "subject_to": agent.constraints,
                "data": {name: value.tolist() for name, value in agent.data.items()},
            }
            tables[f"agents.{index}"] = {key: value for key, value in table.items() if value}
        return "".join(
            f"[{name}]\n" + "".join(f"{key} = {inline(value)}\n" for key, value in table.items())
            for name, table in tables.items()
        )


def inline(value: object) -> str:
    if isinstance(value, dict):
        return "{ " + ", ".join(f"{key} = {inline(entry)}" for key, entry in value.items()) + " }"
    return json.dumps(value, separators=(",", ":"))
