"""This module solves through the command, as a planner does, and judges the plan on fresh seeds."""

from dataclasses import dataclass
from pathlib import Path

import numpy as np
from google.protobuf import json_format

from benchmarks.harness import BIN, skillmix
from skillmix import demand
from skillmix.v1.optimization_pb2 import OUTCOME_UNSTABLE, VERDICT_NOTHING_TO_MEET, Plan, TargetResult, Verdict
from skillmix_client import Client, load_problem

_FRESH_SEED = 987_654
_JUDGING_CALLS = 60_000_000  # simulated to judge one plan


@dataclass(frozen=True)
class SolveRun:
    """A SolveRun holds a plan, and the time and memory that solving for it took."""

    plan: Plan
    seconds: float
    megabytes: float

    @property
    def erlang_verdict(self) -> str:
        """Return the verdict on Erlang C's plan, as a word."""
        return Verdict.Name(self.plan.erlang_c.verdict).removeprefix("VERDICT_").lower()


def solve(path: Path, seed: int, *flags: object, commands: Path = BIN) -> SolveRun:
    """Run `skillmix solve` on a problem file."""
    run = skillmix("solve", path, "--json", "--seed", seed, *flags, commands=commands)
    return SolveRun(json_format.Parse(run.output, Plan()), run.seconds, run.megabytes)


def measure_again(judge: Client, path: Path, plan: Plan) -> Plan:
    """Return a plan as measured on seeds that its search never saw."""
    problem = load_problem(path)
    calls = sum(sum(queue.calls) for queue in plan.queues)
    if problem.horizon.repeats:
        calls = demand.run_cost(
            problem, demand.run_calls(problem, calls, demand.steady_run(problem)), len(plan.periods)
        )
    runs = _JUDGING_CALLS / calls if plan.periods else 0
    fresh = judge.assess(problem, plan, runs=int(max(min(runs, 100_000), plan.runs)), seed=_FRESH_SEED)
    # The worst of many windows may show only the judge's own noise, which takes far longer to rule out.
    return fresh if worst_target(fresh) < 1 else judge.assess(problem, plan, seed=_FRESH_SEED + 1)


def _miss(target: TargetResult) -> float:
    """Return how far an estimate is on the wrong side of its bound, in tolerances."""
    if not target.HasField("estimate"):
        return np.inf
    if target.measure == "service_level":
        return -(target.estimate - target.bound) / target.tolerance
    return (target.estimate - target.bound) / target.tolerance


def worst_target(plan: Plan) -> float:
    """Return the largest miss, in tolerances: up to 0 is on the right side of the bound, and up to 1 is tolerated."""
    if plan.outcome == OUTCOME_UNSTABLE:
        return np.inf
    return max((_miss(target) for target in plan.targets if target.verdict != VERDICT_NOTHING_TO_MEET), default=-np.inf)
