"""Ten cars keep their gaps by model predictive control. Each shares only its planned position with the car behind."""

import cvxpy as cp
import matplotlib.pyplot as plt
import numpy as np
import proxmesh

CARS, HORIZON, DT = 10, 20, 0.2
random = np.random.default_rng(0)

# Positions and speeds are errors from the formation.
position = [cp.Variable(HORIZON + 1, name=f"position{i}") for i in range(CARS)]
push = [cp.Variable(HORIZON, bounds=[-2, 1]) for _ in range(CARS)]
measured = [cp.Parameter(2) for _ in range(CARS)]
problems = []
for i, (s, u) in enumerate(zip(position, push)):
    v = cp.Variable(HORIZON + 1)
    gap = position[i - 1] - s if i else -s
    motion = [s[1:] == s[:-1] + DT * v[:-1] + DT**2 / 2 * u, v[1:] == v[:-1] + DT * u]
    cost = cp.sum_squares(gap) + 0.5 * cp.sum_squares(v) + 0.1 * cp.sum_squares(u)
    problems.append(cp.Problem(cp.Minimize(cost), [s[0] == measured[i][0], v[0] == measured[i][1], *motion]))

states, rounds = [random.uniform(-1, 1, (CARS, 2))], []
with proxmesh.Session(problems) as session:
    for _ in range(100):
        for parameter, state in zip(measured, states[-1]):
            parameter.value = state
        rounds.append(session.solve().rounds)
        u = np.array([plan.value[0] for plan in push])
        states.append(states[-1] @ [[1, 0], [DT, 1]] + np.outer(u, [DT**2 / 2, DT]))

errors = np.array(states)[:, :, 0]
print(f"rounds: {rounds[0]} for the first step, then {np.median(rounds):.0f}")
print(f"largest error: {abs(errors[0]).max():.2f} m at first, {abs(errors[-1]).max():.2f} m at last")
plt.plot(DT * np.arange(len(errors)), errors)
plt.gca().set(xlabel="time (s)", ylabel="position error (m)", title="A platoon in closed loop")
plt.savefig("platoon.png")
