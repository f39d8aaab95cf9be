"""CVXPY models with made-up data. `python -m bench.models NAME SIZE FOLDER` times one, and writes it as a plan."""

import json
import sys
import time
from collections.abc import Callable
from dataclasses import dataclass, field
from typing import Any

import cvxpy as cp
import numpy as np
import proxmesh
import scipy.sparse as sp
from proxmesh._cvxpy import model as translator
from proxmesh._options import plan_keys


@dataclass
class Model:
    problems: list[cp.Problem]
    graph: Any = "star"
    couplings: list[cp.Constraint] = field(default_factory=list)
    solver: str = cp.CLARABEL

    def pooled(self) -> cp.Problem:
        cost = cp.sum(cp.hstack([problem.objective.expr for problem in self.problems]))
        own = [constraint for problem in self.problems for constraint in problem.constraints]
        return cp.Problem(cp.Minimize(cost), own + self.couplings)


def power_flow(areas: int, width: int = 7) -> Model:
    """DC power flow in MW, on a strip of square meshes. Two areas share the angles of the buses that face each other."""
    random, size = np.random.default_rng(0), width * width
    buses = np.arange(areas * size).reshape(-1, width)
    starts = np.r_[buses[:-1].ravel(), buses[:, :-1].ravel()]
    ends = np.r_[buses[1:].ravel(), buses[:, 1:].ravel()]
    identity = sp.eye_array(buses.size, format="csr")
    incidence = identity[starts] - identity[ends]
    flows = (sp.diags_array(100 / random.uniform(0.02, 0.4, len(starts))) @ incidence).tocsr()
    outflows, ratings = (incidence.T @ flows).tocsr(), random.uniform(60, 150, len(starts))
    rows = [cp.Variable(width) for _ in buses]
    problems = []
    for area in range(areas):
        seen = range(max(0, area * width - 1), min(len(buses), (area + 1) * width + 1))
        angles, columns = cp.hstack([rows[row] for row in seen]), buses[seen].ravel()
        own, lines = area * size + np.arange(size), np.flatnonzero(starts // size == area)
        sites = random.choice(size, size // 4, replace=False)
        output = cp.Variable(len(sites), bounds=[0, 200])
        demand = random.uniform(5, 35, size)
        rules = [
            outflows[own][:, columns] @ angles + demand == np.eye(size)[:, sites] @ output,
            cp.abs(flows[lines][:, columns] @ angles) <= ratings[lines],
        ]
        cost = random.uniform(10, 60, len(sites)) @ output + 0.01 * cp.sum_squares(output)
        problems.append(cp.Problem(cp.Minimize(cost), rules + [rows[0][0] == 0] * (area == 0)))
    return Model(problems, "line")


def homes(count: int, hours: int = 48) -> Model:
    """Each has a battery and a load, and all want the cheap hours, which the feeder cannot carry."""
    random, day = np.random.default_rng(0), 2 * np.pi * np.arange(hours) / 24
    price, problems, draws = 0.25 - 0.1 * np.cos(day), [], []
    for _ in range(count):
        load, capacity = random.uniform(0.2, 1, hours) * (1.2 - 0.6 * np.cos(day)), random.uniform(4, 12)
        charge = cp.Variable(hours, bounds=[-3, 3])
        stored = capacity / 2 + cp.cumsum(charge)
        cost = price @ cp.pos(load + charge) + 0.01 * cp.norm1(charge)
        problems.append(cp.Problem(cp.Minimize(cost), [stored >= 0, stored <= capacity, cp.sum(charge) == 0]))
        draws.append(load + charge)
    return Model(problems, couplings=[cp.sum(cp.vstack(draws), axis=0) <= 0.95 * count])


def logistic(features: int, sites: int = 8, rows: int = 500) -> Model:
    """The features have their own units, and each site has its own mean."""
    random, w = np.random.default_rng(0), cp.Variable(features)
    units = 10 ** random.uniform(-1, 2, features)
    truth, problems = random.normal(size=features) / units / np.sqrt(features), []
    for _ in range(sites):
        table = (random.normal(size=(rows, features)) + random.normal(size=features)) * units
        labels = np.sign(2 * table @ truth + random.logistic(size=rows))
        problems.append(cp.Problem(cp.Minimize(cp.sum(cp.logistic(-cp.multiply(labels, table @ w))))))
    return Model(problems)


def lasso(features: int, sites: int = 8, rows: int = 100) -> Model:
    """Neighbouring features are correlated, and one in ten counts."""
    random, w = np.random.default_rng(0), cp.Variable(features)
    truth, problems = random.normal(size=features) * (np.arange(features) % 10 == 0), []
    for _ in range(sites):
        noise = random.normal(size=(rows, features))
        table = noise + 0.8 * np.roll(noise, 1, axis=1)
        cost = cp.sum_squares(table @ w - table @ truth - random.normal(size=rows)) + 15 * cp.norm1(w)
        problems.append(cp.Problem(cp.Minimize(cost)))
    return Model(problems)


def least_squares(sites: int, features: int = 10, rows: int = 40) -> Model:
    """So small that only the cost of a call counts."""
    random, w = np.random.default_rng(0), cp.Variable(features)
    tables = [(random.normal(size=(rows, features)), random.normal(size=rows)) for _ in range(sites)]
    return Model([cp.Problem(cp.Minimize(cp.sum_squares(A @ w - b))) for A, b in tables], "ring")


def reservoirs(count: int, weeks: int = 26) -> Model:
    """A river's dams, with stores in cubic metres, flows in cubic metres a second, and gains in millions."""
    random, week = np.random.default_rng(0), 7 * 86_400
    price = 6e-5 * (1 + 0.4 * np.cos(np.arange(weeks) / 4))  # For each MWh.
    problems = []
    above: Any = 0
    for _ in range(count):
        size, head = 10 ** random.uniform(7, 9), random.uniform(20, 200)
        store, release = cp.Variable(weeks + 1, bounds=[0, size]), cp.Variable(weeks, nonneg=True)
        energy = 168 * 0.009 * head * cp.minimum(release, random.uniform(100, 400))
        inflow = above + random.uniform(5, 60, weeks)
        rules = [cp.diff(store) == week * (inflow - release), store[0] == size / 2, store[-1] >= size / 2]
        problems.append(cp.Problem(cp.Minimize(-price @ energy), rules))
        above = release
    # Clarabel calls a point optimal that is a fifth off.
    return Model(problems, "line", solver=cp.HIGHS)


MODELS: dict[str, Callable[[int], Model]] = {
    model.__name__: model for model in (power_flow, homes, logistic, lasso, least_squares, reservoirs)
}


def timed(build: Callable[[], Model], solve: Callable[[Model], Any]) -> tuple[float, Any]:
    """From a fresh model to its answer."""
    model, started = build(), time.perf_counter()
    answer = solve(model)
    return time.perf_counter() - started, answer


def main(name: str, size: str, folder: str) -> None:
    def build() -> Model:
        return MODELS[name](int(size))

    def pooled(model: Model) -> tuple[str, Any]:
        (problem := model.pooled()).solve(model.solver)
        return problem.status, problem.value

    def translate(model: Model) -> None:
        plan = translator.Model(model.problems, model.couplings)
        plan.translate(plan_keys(model.graph, None, {}, plan.names), {})

    # Neither side pays for what it imports on first use.
    pooled(small := lasso(2))
    proxmesh.simulate(small.problems)
    theirs, (status, optimum) = timed(build, pooled)
    ours, result = timed(build, lambda m: proxmesh.simulate(m.problems, m.graph, couplings=m.couplings))
    compiled = (model := build()).pooled()
    compilation, _ = timed(lambda: model, lambda m: compiled.get_problem_data(m.solver))
    translation, _ = timed(build, translate)
    model = build()
    proxmesh.write(model.problems, folder, model.graph, couplings=model.couplings, force=True)
    figures = {key: getattr(result, key) for key in ("status", "method", "rounds", "iterations", "objective")}
    figures |= {"seconds": ours, "pooled": theirs, "translation": translation / compilation}
    print(json.dumps(figures | {"pooled_status": status, "optimum": optimum}))


if __name__ == "__main__":
    main(*sys.argv[1:])
