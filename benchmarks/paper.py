"""Draws the pictures of docs/paper.md."""

import tempfile
from pathlib import Path

import matplotlib.pyplot as plt
import numpy as np

from benchmarks.fleet import Fleet
from benchmarks.harness import ROOT
from opt_service.deadline import Deadline
from opt_service.evidence.study import Study
from opt_service.progress import ProgressTracker
from opt_service.published.piece import Piece
from opt_service.simulation.connection import Connection
from opt_service.simulation.replicas import Replicas
from opt_service.stochastic_approximation.problem import iterate
from opt_service.stochastic_approximation.robust import RobustSA
from skillmix.addresses import Access
from skillmix.v1.optimization_pb2 import Precision
from skillmix_client import Client, load_problem, solve_options

_DAYS = {"bank-hourly": "a target for every hour", "bank-daily": "a target for the day"}
_STEPS, _GRID = 600, 24
_GAPS = np.array([0.01, 0.03, 0.06, 0.1, 0.2, 0.3, 0.5])  # of the contours, over the least cost


def draw_days(client: Client) -> None:
    figure, axes = plt.subplots(1, 3, figsize=(12, 3.6), layout="constrained")
    for name, label in _DAYS.items():
        problem = load_problem(ROOT / f"problems/{name}.yaml")
        plan = client.solve(problem, solve_options(method="published"))
        hours = 7 + np.arange(len(plan.periods) + 1)
        agents = np.sum([entry.agents for entry in plan.staffing], axis=0)
        axes[0].stairs(agents, hours, baseline=None, linewidth=2, label=f"{label}: {plan.cost:,.0f}")
        for chart, curve, target in zip(axes[1:], plan.curves, problem.targets, strict=False):
            chart.stairs([100 * period.estimate for period in curve.periods], hours, baseline=None, linewidth=2)
            chart.axhline(100 * target.delayed.at_most, color="grey", linestyle="dashed", linewidth=1)
            chart.set_title(f"{target.queues[0].capitalize()} calls delayed, %")
    axes[0].set_title("Agents")
    for chart in axes:
        chart.set(xlabel="Hour of the day", ylim=(0, None), xticks=range(8, 25, 4))
    axes[0].legend(loc="lower center")
    figure.savefig(ROOT / "docs/paper-day.png", dpi=90)


def draw_path(connection: Connection) -> None:
    study = Study.of(load_problem(ROOT / "problems/paper-cost-1.yaml"), Precision(), 0, 0, connection)
    space, deadline = study.space, Deadline(connection.progress)
    piece = Piece(study, range(1), space.upper / 2, deadline)
    method = RobustSA(piece.region, _STEPS, gap=1e-3)
    states = [first := method.init(piece.start), *iterate(method, first, piece.oracle(piece.most_runs))]
    path, answer = np.array([state.points[0] for state in states]), states[-1].mean[0]

    across, up = (
        np.unique(np.linspace(values.min() - 8, values.max() + 8, _GRID).round().clip(0)) for values in path.T
    )
    plans = np.stack(np.meshgrid(across, up), axis=-1).reshape(-1, 2)
    counts = study.simulate(plans[:, :, None], range(2), deadline)
    costs = plans @ space.price + study.constraints.linear_totals(counts)[:, -1, 0]
    figure, chart = plt.subplots(figsize=(7, 5), layout="constrained")
    lines = chart.contour(across, up, costs.reshape(len(up), -1), costs.min() * (1 + _GAPS), colors="silver")
    chart.clabel(lines, fmt="%.0f", colors="dimgrey")
    chart.plot(*path.T, linewidth=0.8, label=f"{len(path) - 1} steps")
    chart.plot(*path[0], "o", label="the start")
    chart.plot(*answer, "*", markersize=14, label="the mean of the later half")
    chart.set(xlabel="Agents in first_only", ylabel="Agents in flexible", title="Robust SA on paper-cost-1")
    chart.legend()
    figure.savefig(ROOT / "docs/paper-path.png", dpi=90)


def main() -> None:
    with tempfile.TemporaryDirectory() as folder, Fleet(Path(folder)) as fleet:
        simulator = fleet.simulator().ready().address
        draw_path(Connection(Replicas(simulator, Access(), 4, 60), ProgressTracker("path"), False))
        with Client(fleet.optimizer(simulator).ready().address) as client:
            draw_days(client)


if __name__ == "__main__":
    main()
