"""Three pendulums, joined by springs, are brought to rest. Each solves its own nonlinear control problem with SciPy."""

from functools import partial

import cvxpy as cp
import matplotlib.pyplot as plt
import numpy as np
import proxmesh
from scipy.optimize import least_squares

STEPS, DT, SPRING, START = 15, 0.15, 2.0, [1.2, -0.6, 0.3]


def swing(start: float, torques: np.ndarray) -> np.ndarray:
    """The angles that follow from these torques."""
    angle, speed, angles = start, 0 * torques[0], []
    for torque in torques:
        speed = speed + DT * (torque - 4 * np.sin(angle))
        angles.append(angle := angle + DT * speed)
    return np.array(angles)


def prox(start: float, v: list[np.ndarray], rho: list[np.ndarray]) -> tuple[list[np.ndarray], float]:
    """Its angles, and the pull of the springs on it, that cost least beside the penalty. The motor does the rest."""

    def residuals(both: np.ndarray) -> np.ndarray:
        motor, pull = np.split(both, 2)
        angles = swing(start, motor + pull)
        penalties = [np.sqrt(weight) * (x - centre) for x, centre, weight in zip([angles, pull], v, rho)]
        return np.concatenate([3 * angles, motor, *penalties])

    found = least_squares(
        residuals, np.r_[np.zeros(STEPS), v[1]], jac="cs", method="lm", xtol=1e-12, ftol=1e-14
    )
    motor, pull = np.split(found.x, 2)
    return [swing(start, motor + pull), pull], np.sum(found.fun[: 2 * STEPS] ** 2) / 2


angles = [cp.Variable(STEPS, name=f"angle{i}") for i in range(3)]
pulls = [cp.Variable(STEPS, name=f"pull{i}") for i in range(3)]
problems = {
    f"pendulum{i}": proxmesh.Solver([angles[i], pulls[i]], partial(prox, START[i]), convex=False)
    for i in range(3)
}
# The springs are linear, so their agent is a CVXPY problem. A step's pull comes from the angles before it.
before = [cp.hstack([start, angle[:-1]]) for start, angle in zip(START, angles)]
springs = [
    pulls[i] == SPRING * sum(before[j] - before[i] for j in (i - 1, i + 1) if 0 <= j < 3) for i in range(3)
]
result = proxmesh.run(problems | {"springs": cp.Problem(cp.Minimize(0), springs)}, tolerance=1e-4)

print(f"{result.message}\ncost {result.objective:.1f}")
plt.plot(DT * np.arange(STEPS + 1), np.c_[START, [angle.value for angle in angles]].T, marker=".")
plt.gca().set(xlabel="time (s)", ylabel="angle (rad)", title="Three pendulums")
plt.savefig("pendulums.png")
