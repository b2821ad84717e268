"""This benchmark turns each optional phase of the search off, to show what it saves and what it takes."""

import argparse
import tempfile
from contextlib import ExitStack
from pathlib import Path
from statistics import mean
from typing import Any
from unittest import mock

from benchmarks.fleet import Fleet
from benchmarks.harness import print_header, print_row
from benchmarks.solve import problem_path
from opt_service import planner
from opt_service.progress import ProgressTracker
from opt_service.search import loop
from opt_service.simulation.connection import Connection
from opt_service.simulation.replicas import Replicas
from skillmix.addresses import Access
from skillmix.v1.model_pb2 import Problem
from skillmix_client import load_problem, solve_options

_PROBLEMS = (
    "everyday-small-desk,bank-small,bank-hourly,bank-daily,bank-shifts,day-4x6,everyday-one-queue,hour-long-calls,"
    "steady-5x12,paper-targets-3,service-desk,omnichannel-week"
)
_PHASES = "resample_cheaper_plans", "relax", "prune"
_TIMEOUT_SECONDS = 60


def _skipped(_state: Any, plan: Any = None) -> Any:
    """Stand in for a phase, and return the plan that it was given."""
    return plan


def _measure(replicas: Replicas, problem: Problem, seeds: int, without: tuple[str, ...]) -> tuple[float, float]:
    """Return the mean cost and the mean calls of a problem's solves without some phases."""
    with ExitStack() as stack:
        for phase in without:
            stack.enter_context(mock.patch.object(loop, phase, _skipped))
        plans = [
            planner.solve(problem, solve_options(seed=seed), Connection(replicas, ProgressTracker("phases"), False))
            for seed in range(seeds)
        ]
    return mean(plan.cost for plan in plans), mean(plan.simulated_calls for plan in plans)


def main() -> None:
    """Print for each problem how its cost and its simulated calls change without each phase, and without them all."""
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--problems", default=_PROBLEMS, metavar="NAME,...")
    parser.add_argument("--seeds", type=int, default=3)
    arguments = parser.parse_args()
    print_header("Problem", "Cost", "Million calls", *(f"Without {phase}" for phase in _PHASES), "Without any")
    with tempfile.TemporaryDirectory() as folder, Fleet(Path(folder)) as fleet:
        replicas = Replicas(fleet.simulator().address, Access(), None, _TIMEOUT_SECONDS)
        for name in arguments.problems.split(","):
            problem = load_problem(problem_path(name, Path(folder)))
            cost, calls = _measure(replicas, problem, arguments.seeds, ())
            cells = []
            for without in [*((phase,) for phase in _PHASES), _PHASES]:
                its_cost, its_calls = _measure(replicas, problem, arguments.seeds, without)
                cells.append(f"{its_cost / cost - 1:+.2%}, {its_calls / calls - 1:+.0%} calls")
            print_row(name, f"{cost:,.0f}", f"{calls / 1e6:.0f}", *cells)


if __name__ == "__main__":
    main()
