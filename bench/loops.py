"""A plant for a closed loop."""

import cvxpy as cp
import numpy as np

from .models import Model

STEP = 0.2


class Platoon:
    """Each car shares its planned position with the one behind. Positions and speeds are errors from the formation."""

    def __init__(self, cars: int = 10, horizon: int = 20) -> None:
        self.random, problems = np.random.default_rng(0), []
        self.states = [cp.Parameter(2, value=self.random.uniform(-1, 1, 2)) for _ in range(cars)]
        self.pushes = [cp.Variable(horizon) for _ in range(cars)]
        ahead: cp.Expression = cp.Constant(0)
        for state, u in zip(self.states, self.pushes, strict=True):
            s, v = cp.Variable(horizon + 1), cp.Variable(horizon + 1)
            motion = [s[1:] == s[:-1] + STEP * v[:-1] + STEP**2 / 2 * u, v[1:] == v[:-1] + STEP * u]
            cost = cp.sum_squares(ahead - s) + 0.5 * cp.sum_squares(v) + 0.1 * cp.sum_squares(u)
            rules = [s[0] == state[0], v[0] == state[1], u >= -2, u <= 1, *motion]
            problems.append(cp.Problem(cp.Minimize(cost), rules))
            ahead = s
        self.model = Model(problems)

    def move(self) -> list[float]:
        """Applies the first inputs, with a disturbance, and returns them."""
        inputs = [float(np.asarray(u.value)[0]) for u in self.pushes]
        for state, u in zip(self.states, inputs, strict=True):
            s, v = np.asarray(state.value)
            state.value = [s + STEP * v + STEP**2 / 2 * u, v + STEP * u] + 0.03 * self.random.normal(size=2)
        return inputs
