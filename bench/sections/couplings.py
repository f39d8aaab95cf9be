"""Couplings: dispatch with one process for each bus, and the traffic of a growing fleet of vehicles."""

import argparse
import json
from pathlib import Path
from statistics import median

from ..harness import ROOT, Bench, BenchError, Table, positive

FLEET = ROOT / "examples/vehicle-charging.toml"
ROUNDS = 200


def add_options(parser: argparse.ArgumentParser) -> None:
    meaning = "JSON files with the `buses`, `generators` and `edges` of PGLib-OPF cases (default: none)"
    parser.add_argument("--grids", nargs="+", type=Path, default=[], help=meaning)
    parser.add_argument(
        "--vehicles", nargs="+", type=positive, default=[10, 100, 1000], help="(default: 10 100 1000)"
    )


def dispatch_plan(path: Path) -> str:
    """One agent for each bus, linked as the power lines are."""
    try:
        grid = json.loads(path.read_text())
        names = [f"bus{bus['id']}" for bus in grid["buses"]]
        edges = [[f"bus{end}" for end in edge] for edge in grid["edges"]]
        lines = [f"[network]\nagents = {json.dumps(names)}\ngraph = {{ edges = {json.dumps(edges)} }}"]
        lines.append('[couplings]\nbalance = { size = 1, relation = "==" }')
        for name, bus in zip(names, grid["buses"], strict=True):
            own = [generator for generator in grid["generators"] if generator["bus"] == bus["id"]]
            lines.append(f'[agents.{name}]\ncontributes.balance = "{bus["demand"]}{" - sum(p)" * bool(own)}"')
            if own:
                lines.append(f'private.p = [{len(own)}]\nsubject_to = ["pmin <= p <= pmax"]')
                lines.append('minimize = "c2 @ square(p) + c1 @ p + sum(c0)"')
                keys = ("c2", "c1", "c0", "pmin", "pmax")
                lines += [f"data.{key} = {[generator[key] for generator in own]}" for key in keys]
    except (ValueError, KeyError, TypeError) as error:
        raise BenchError(f"{path} is not a grid: {error!r}") from error
    return "\n".join(lines) + "\n"


def dispatch(bench: Bench, grid: Path) -> list[str]:
    plan = bench.scratch / "dispatch.toml"
    plan.write_text(dispatch_plan(grid))
    runs, central = [bench.run(plan) for _ in range(bench.repeats)], bench.run(plan, verb="solve")
    if runs[0].objective is None or central.objective is None:
        raise BenchError(f"{grid} has no answer: {runs[0].message}")
    gap = abs(runs[0].objective - central.objective) / max(1, abs(central.objective))
    seconds = median(run.startup + run.seconds for run in runs)
    return [
        grid.stem,
        f"{runs[0].status} in {runs[0].rounds} rounds and {seconds:.2f} s, {gap:.0e} from `solve`",
    ]


def loopback_bytes() -> int:
    return int(Path("/sys/class/net/lo/statistics/tx_bytes").read_text())


def traffic(bench: Bench, vehicles: int) -> list[str]:
    """All that crosses loopback, with TCP's headers and the coordinator's share. A longer run less a shorter one
    leaves out the start."""

    def sent(rounds: int) -> int:
        before = loopback_bytes()
        run = bench.run(FLEET, f"network.agents={vehicles}", f"run.rounds={rounds}", "run.timeout=60")
        if run.status != "completed":
            raise BenchError(f"{vehicles} vehicles ended as {run.status}: {run.message}")
        return loopback_bytes() - before

    extra = median(sent(2 * ROUNDS) - sent(ROUNDS) for _ in range(bench.repeats))
    return [f"{vehicles} vehicles", f"{extra / ROUNDS / vehicles:.0f} bytes for each agent and round"]


def measure(bench: Bench, options: argparse.Namespace) -> Table:
    grids = [dispatch(bench, grid) for grid in options.grids]
    return [["Plan", "Measured"], *grids, *(traffic(bench, vehicles) for vehicles in options.vehicles)]
