"""Plans that can be made at any size."""


def fit(agents: int = 8, rows: int = 200, columns: int = 10) -> str:
    """A logistic fit with an l1 term."""
    return f"""
        network = {{ agents = {agents}, graph = "star" }}
        variables.w = {columns}
        [problem]
        minimize = "sum(logistic(A @ w + b)) - sum(A[:20] @ w) + 0.1 * norm1(w)"
        data.A = {{ random = "normal", size = [{rows}, {columns}] }}
        data.b = {{ random = "normal", size = {rows} }}
    """


def storage(agents: int = 8, horizon: int = 48) -> str:
    """Stores that follow their own demands, within one budget for the whole horizon."""
    return f"""
        network = {{ agents = {agents}, graph = "star" }}
        couplings.budget = {{ size = 1, relation = "<=" }}
        [problem]
        private = {{ level = {horizon + 1}, inflow = {horizon} }}
        minimize = "sum_squares(level - 1) + 0.1 * sum_squares(inflow)"
        subject_to = ["level[0] == 1", "level[1:] == 0.9 * level[:-1] + inflow - demand", "0 <= inflow <= 0.8"]
        contributes.budget = "sum(inflow) - {0.55 * horizon}"
        data.demand = {{ random = "uniform", size = {horizon} }}
    """


def robust(agents: int = 4, scenarios: int = 300) -> str:
    """A linear program whose constraints hold for sampled scenarios."""
    return f"""
        network = {{ agents = {agents}, graph = "ring" }}
        variables.x = 10
        [problem]
        minimize = "-sum(x)"
        subject_to = ["A @ x <= 1"]
        scenarios = ["A"]
        data.A = {{ random = "normal", size = [{scenarios}, 10] }}
    """
