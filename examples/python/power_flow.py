"""DC optimal power flow in three areas, with nodal prices: `power_flow.py [CASE.m]`.

Without a MATPOWER case it makes a grid. The areas share only the angles at the ends of their tie lines.
"""

import re
import sys
from pathlib import Path

import cvxpy as cp
import matplotlib.pyplot as plt
import numpy as np
import proxmesh
import scipy.sparse as sp
from scipy.sparse.csgraph import breadth_first_order

AREAS = 3


def read(path: str) -> tuple[np.ndarray, ...]:
    """In MW: loads; lines as from, to, susceptance and limit; generators as bus, least, most and two costs."""
    text = re.sub(r"%.*", "", Path(path).read_text())
    bus, gen, branch, cost = (
        np.array(
            [
                row.split()
                for row in re.findall(rf"mpc\.{name}\s*=\s*\[(.*?)\]", text, re.S)[0].split(";")
                if row.strip()
            ],
            float,
        )
        for name in ("bus", "gen", "branch", "gencost")
    )
    if (cost[:, 0] != 2).any() or (cost[:, 3] > 3).any():
        sys.exit(f"{path}: the costs must be polynomials of degree 2 at most")
    index = np.vectorize({number: at for at, number in enumerate(bus[:, 0])}.get)
    costs = np.array([np.r_[0, 0, row[4 : 4 + int(row[3])]][-3:-1] for row in cost[: len(gen)]])
    susceptance = float(re.findall(r"baseMVA\s*=\s*([\d.]+)", text)[0]) / (
        branch[:, 3] * np.where(branch[:, 8], branch[:, 8], 1)
    )
    lines = np.c_[index(branch[:, :2]), susceptance, np.where(branch[:, 5], branch[:, 5], np.inf)]
    return (
        bus[:, 2] + bus[:, 4],
        lines[branch[:, 10] > 0],
        np.c_[index(gen[:, 0]), gen[:, [9, 8]], costs][gen[:, 7] > 0],
    )


def ladder(buses: int = 30) -> tuple[np.ndarray, ...]:
    """Its cheap generators are at one end."""
    ends = [(i, i + 2) for i in range(buses - 2)] + [(i, i + 1) for i in range(0, buses, 2)]
    generators = [(i, 0, 250, 0.02, 10 + i) for i in range(0, buses, 7)]
    return np.full(buses, 20.0), np.array([(*pair, 1000, 70) for pair in ends], float), np.array(generators)


load, lines, generators = read(sys.argv[1]) if len(sys.argv) > 1 else ladder()
start, end, at = lines[:, 0].astype(int), lines[:, 1].astype(int), generators[:, 0].astype(int)
incidence = sp.eye_array(len(load)).tocsr()[start] - sp.eye_array(len(load)).tocsr()[end]
order = breadth_first_order(abs(incidence.T @ incidence), 0, return_predecessors=False)
flows = (sp.diags_array(lines[:, 2]) @ incidence).tocsr()

angles, areas, balances = [cp.Variable(name=f"angle{i}") for i in range(len(load))], {}, []
for area, buses in enumerate(np.array_split(order, AREAS)):
    own, units = np.isin(start, buses) | np.isin(end, buses), np.isin(at, buses)
    seen = np.unique([start[own], end[own]])
    flow, (least, most, c2, c1) = (
        flows[own][:, seen] @ cp.hstack([angles[i] for i in seen]),
        generators[units, 1:].T,
    )
    cost, supply = cp.Constant(0), cp.Constant(0)
    if units.any():
        output = cp.Variable(units.sum(), bounds=[least, most])
        cost, supply = c2 @ cp.square(output) + c1 @ output, (buses[:, None] == at[units]) @ output
    balances.append(incidence[own][:, buses].T @ flow + load[buses] == supply)
    rules = [balances[-1], flow <= lines[own, 3], flow >= -lines[own, 3]] + [angles[0] == 0] * (area == 0)
    areas[f"area{area}"] = cp.Problem(cp.Minimize(cost), rules)

result = proxmesh.run(areas)
prices = np.concatenate([balance.dual_value for balance in balances])
print(
    f"{result.status}: {result.objective:.1f} $/h, at prices from {prices.min():.2f} to {prices.max():.2f} $/MWh"
)
for name, places in zip(areas, np.array_split(np.arange(len(order)), AREAS)):
    plt.bar(places, prices[places], label=name)
plt.gca().set(
    xlabel="bus, by its distance from the first",
    ylabel="nodal price ($/MWh)",
    title="Power flow in three areas",
)
plt.legend()
plt.savefig("power_flow.png")
