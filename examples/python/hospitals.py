"""A logistic regression with standard errors, over five hospitals with a process each. The patients are made up."""

import cvxpy as cp
import matplotlib.pyplot as plt
import numpy as np
import pandas as pd
import proxmesh

random = np.random.default_rng(0)
truth = pd.Series({"intercept": -1.0, "age (decades over 60)": 0.4, "smoker": 0.8, "treated": -0.5})
beta = cp.Variable(len(truth), name="beta")

hospitals = {}
for name, patients in {"north": 900, "east": 300, "south": 1500, "west": 450, "centre": 2000}.items():
    columns = [
        np.ones(patients),
        random.normal(0, 1.2, patients),
        *(random.random((2, patients)) < [[0.25], [0.5]]),
    ]
    X = np.column_stack(columns)
    died = random.random(patients) < 1 / (1 + np.exp(-X @ truth.to_numpy()))
    hospitals[name] = cp.Problem(cp.Minimize(cp.sum(cp.logistic(X @ beta)) - died @ X @ beta))

result = proxmesh.run(hospitals, graph="star", labels={beta: truth.index})
table = pd.DataFrame(
    {"estimate": result.solution["beta"], "error": np.sqrt(np.diag(result.covariance(beta)))}
)
print(table.round(3))

plt.errorbar(table.estimate, table.index, xerr=1.96 * table.error, fmt="o", label="estimate and 95% interval")
plt.plot(truth, truth.index, "x", label="truth")
plt.gca().set(xlabel="log odds ratio", title="Five hospitals")
plt.legend()
plt.savefig("hospitals.png", bbox_inches="tight")
