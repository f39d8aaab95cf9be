"""CVXPY problems as a plan."""
