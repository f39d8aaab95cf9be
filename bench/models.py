"""CVXPY models with made-up data, and how far an answer is from the optimum."""

from collections.abc import Callable
from dataclasses import dataclass, field
from typing import Any

import cvxpy as cp
import numpy as np
import scipy.sparse as sp

SITES = 8


@dataclass
class Fit:
    """The pooled data of a learning model, with the estimators of scikit-learn that minimise the same cost."""

    table: Any
    targets: np.ndarray
    #: By the solver's name, a class of `sklearn.linear_model` and its keywords. The first gives the reference.
    estimators: dict[str, tuple[str, dict[str, Any]]]


@dataclass
class Model:
    problems: list[cp.Problem]
    graph: Any = "star"
    couplings: list[cp.Constraint] = field(default_factory=list)
    #: The solver of CVXPY that gives the reference, or None if the model is too large for them.
    solver: str | None = cp.CLARABEL
    fit: Fit | None = None
    #: The coupling again, as a term for each agent. Their sum is at most 0.
    shares: list[cp.Expression] = field(default_factory=list)

    def pooled(self) -> cp.Problem:
        cost = cp.sum(cp.hstack([problem.objective.expr for problem in self.problems]))
        own = [constraint for problem in self.problems for constraint in problem.constraints]
        return cp.Problem(cp.Minimize(cost), own + self.couplings)

    def variables(self) -> list[cp.Variable]:
        return list({each.id: each for problem in self.problems for each in problem.variables()}.values())

    def cost(self) -> float:
        return sum(float(problem.objective.expr.value) for problem in self.problems)

    def error(self, optimum: float) -> float:
        """At the variables' values: the relative error of the cost, or the worst `violation` if that is larger."""
        variables = self.variables()
        if any(variable.value is None for variable in variables):
            return np.inf
        rules = [rule for problem in self.problems for rule in problem.constraints] + self.couplings
        rules += [bound for variable in variables for bound in variable.domain]
        errors = [abs(self.cost() / optimum - 1), *map(violation, rules)]
        return float(np.max(errors)) if np.isfinite(errors).all() else np.inf


def violation(rule: cp.Constraint) -> float:
    """Relative to the largest entry of either side, or to 1."""
    size = max(1, *(np.abs(side.value).max() for side in rule.args))
    return float(np.max(rule.violation()) / size)


def logistic_estimators(C: float, l1_ratio: float, *solvers: str) -> dict[str, tuple[str, dict[str, Any]]]:
    keywords = {"C": C, "l1_ratio": l1_ratio, "max_iter": 100_000, "random_state": 0}
    return {
        name: (
            "LogisticRegression",
            keywords | {"solver": name.removeprefix("dual "), "dual": "dual" in name},
        )
        for name in solvers
    }


def lasso_estimators(alpha: float) -> dict[str, tuple[str, dict[str, Any]]]:
    keywords = {"alpha": alpha, "max_iter": 100_000}
    return {"coordinate descent": ("Lasso", keywords), "LARS": ("LassoLars", keywords)}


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
    feeder = cp.sum(cp.vstack(draws), axis=0) <= 0.95 * count
    return Model(problems, couplings=[feeder], shares=[draw - 0.95 for draw in draws])


def logistic(features: int, sites: int = SITES, rows: int = 500) -> Model:
    """The features have their own units, and each site has its own mean."""
    random, w = np.random.default_rng(0), cp.Variable(features)
    units = 10 ** random.uniform(-1, 2, features)
    truth, problems = random.normal(size=features) / units / np.sqrt(features), []
    tables, targets = [], []
    for _ in range(sites):
        table = (random.normal(size=(rows, features)) + random.normal(size=features)) * units
        labels = np.sign(2 * table @ truth + random.logistic(size=rows))
        problems.append(cp.Problem(cp.Minimize(cp.sum(cp.logistic(-cp.multiply(labels, table @ w))))))
        tables.append(table)
        targets.append(labels)
    estimators = logistic_estimators(np.inf, 0, "newton-cholesky", "newton-cg", "lbfgs")
    return Model(problems, fit=Fit(np.vstack(tables), np.hstack(targets), estimators))


def lasso(features: int, sites: int = SITES, rows: int = 100, weight: cp.Parameter | None = None) -> Model:
    """Neighbouring features are correlated, and one in ten counts."""
    random, w = np.random.default_rng(0), cp.Variable(features)
    truth, problems = random.normal(size=features) * (np.arange(features) % 10 == 0), []
    tables, targets = [], []
    for _ in range(sites):
        noise = random.normal(size=(rows, features))
        table = noise + 0.8 * np.roll(noise, 1, axis=1)
        target = table @ truth + random.normal(size=rows)
        penalty = (15 if weight is None else weight) * cp.norm1(w)
        problems.append(cp.Problem(cp.Minimize(cp.sum_squares(table @ w - target) + penalty)))
        tables.append(table)
        targets.append(target)
    return Model(problems, fit=Fit(np.vstack(tables), np.hstack(targets), lasso_estimators(15 / (2 * rows))))


def least_squares(sites: int, features: int = 10, rows: int = 40) -> Model:
    """So small that only the cost of a call counts."""
    random, w = np.random.default_rng(0), cp.Variable(features)
    tables = [(random.normal(size=(rows, features)), random.normal(size=rows)) for _ in range(sites)]
    problems = [cp.Problem(cp.Minimize(cp.sum_squares(A @ w - b))) for A, b in tables]
    table, targets = np.vstack([A for A, _ in tables]), np.hstack([b for _, b in tables])
    return Model(problems, "ring", fit=Fit(table, targets, {"lstsq": ("LinearRegression", {})}))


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


def correlated(random: np.random.Generator, rows: int, features: int) -> np.ndarray:
    """Each feature is correlated with its neighbours, and all with five common factors."""
    noise = random.normal(size=(rows, features))
    common = random.normal(size=(rows, 5)) @ random.normal(size=(5, features))
    return noise + 0.8 * np.roll(noise, 1, axis=1) + 0.3 * common


def documents(random: np.random.Generator, rows: int, words: int, length: int = 40) -> Any:
    """Sparse rows of norm 1, in which a few words are common and most are rare."""
    frequencies = 1 / (np.arange(words) + 50)
    columns = random.choice(words, rows * length, p=frequencies / frequencies.sum()).astype(np.int32)
    places = np.repeat(np.arange(rows, dtype=np.int32), length), columns
    counts = sp.csr_array((np.ones(len(columns)), places), shape=(rows, words))
    return sp.csr_array(sp.diags_array(counts.power(2).sum(axis=1) ** -0.5) @ counts)


def split(fit: Fit, cost: Callable[[Any, np.ndarray], cp.Expression]) -> Model:
    """Each site has a block of the rows, and their `cost`."""
    ends = np.linspace(0, len(fit.targets), SITES + 1, dtype=int)
    blocks = map(slice, ends[:-1], ends[1:])
    problems = [cp.Problem(cp.Minimize(cost(fit.table[rows], fit.targets[rows]))) for rows in blocks]
    return Model(problems, solver=None, fit=fit)


def classifier(table: Any, scores: np.ndarray, l1: bool, *solvers: str) -> Model:
    """A logistic loss, plus `norm1(w)` or `sum_squares(w) / 2`."""
    w, labels = cp.Variable(table.shape[1]), np.sign(scores)
    penalty = (cp.norm1(w) if l1 else cp.sum_squares(w) / 2) / SITES
    fit = Fit(table, labels, logistic_estimators(1, int(l1), *solvers))
    return split(fit, lambda A, y: cp.sum(cp.logistic(-cp.multiply(y, A @ w))) + penalty)


def tall(rows: int, features: int = 100) -> Model:
    random = np.random.default_rng(0)
    table = correlated(random, rows, features)
    scores = table @ random.normal(size=features) * 2 / np.sqrt(features) + random.logistic(size=rows)
    solvers = "newton-cholesky", "lbfgs", "newton-cg", "liblinear", "sag", "saga"
    return classifier(table, scores, False, *solvers)


def wide(features: int) -> Model:
    """A lasso with five features for each row. One in a hundred counts."""
    random, w, rows = np.random.default_rng(0), cp.Variable(features), features // 5
    table = correlated(random, rows, features)
    targets = table[:, ::100].sum(axis=1) + random.normal(size=rows)
    weight = 0.05 * np.abs(2 * targets @ table).max()  # A twentieth of that at which w is 0.
    fit = Fit(table, targets, lasso_estimators(weight / (2 * rows)))
    return split(fit, lambda A, b: cp.sum_squares(A @ w - b) + weight / SITES * cp.norm1(w))


def text(words: int, l1: bool, *solvers: str) -> Model:
    """As many documents as words, of which one in ten counts."""
    random = np.random.default_rng(0)
    table, truth = documents(random, words, words), random.normal(size=words) * (np.arange(words) % 10 == 0)
    return classifier(table, 10 * table @ truth + random.logistic(size=words), l1, *solvers)


def sparse_l1(words: int) -> Model:
    return text(words, True, "liblinear", "saga")


def sparse_ridge(words: int) -> Model:
    return text(words, False, "newton-cg", "lbfgs", "liblinear", "dual liblinear", "sag", "saga")


def softmax(rows: int, features: int = 100, classes: int = 10) -> Model:
    random, W = np.random.default_rng(0), cp.Variable((features, classes))
    table = correlated(random, rows, features)
    scores = table @ random.normal(size=W.shape) * 2 / np.sqrt(features)
    labels = np.argmax(scores + random.gumbel(size=scores.shape), axis=1)

    def cost(A: np.ndarray, y: np.ndarray) -> cp.Expression:
        chosen = cp.sum(cp.multiply(np.eye(classes)[y], A @ W))
        return cp.sum(cp.log_sum_exp(A @ W, axis=1)) - chosen + cp.sum_squares(W) / (2 * SITES)

    estimators = logistic_estimators(1, 0, "newton-cg", "lbfgs", "newton-cholesky", "sag", "saga")
    return split(Fit(table, labels, estimators), cost)


MODELS: dict[str, Callable[..., Model]] = {
    model.__name__: model
    for model in (power_flow, homes, logistic, lasso, least_squares, reservoirs)
    + (tall, wide, sparse_l1, sparse_ridge, softmax)
}


def build(call: str) -> Model:
    """From a name with its arguments, such as `homes:5:24`."""
    name, *sizes = call.split(":")
    return MODELS[name](*map(int, sizes))
