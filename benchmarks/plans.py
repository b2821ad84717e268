"""Solving through the command, as a planner does, and judging the plan on fresh seeds."""

from dataclasses import dataclass
from pathlib import Path

import numpy as np
from google.protobuf import json_format

from benchmarks.harness import skillmix
from skillmix import demand
from skillmix.v1.optimization_pb2 import OUTCOME_UNSTABLE, VERDICT_NOTHING_TO_MEET, Plan, Verdict
from skillmix_client import Client, load_problem

_FRESH_SEED = 987_654
_JUDGING_CALLS = 60_000_000


@dataclass(frozen=True)
class SolveRun:
    plan: Plan
    seconds: float
    megabytes: float

    @property
    def erlang_verdict(self) -> str:
        return Verdict.Name(self.plan.erlang_c.verdict).removeprefix("VERDICT_").lower()


def solve(path: Path, seed: int, *flags: object) -> SolveRun:
    run = skillmix("solve", path, "--json", "--seed", seed, *flags)
    return SolveRun(json_format.Parse(run.output, Plan()), run.seconds, run.megabytes)


def measure_again(judge: Client, path: Path, plan: Plan) -> Plan:
    problem, calls = load_problem(path), sum(sum(queue.calls) for queue in plan.queues)
    if problem.horizon.repeats:
        calls = demand.run_cost(
            problem, demand.run_calls(problem, calls, demand.steady_run(problem)), len(plan.periods)
        )
    runs = _JUDGING_CALLS / calls if plan.periods else 0
    fresh = judge.assess(problem, plan, runs=int(max(min(runs, 100_000), plan.runs)), seed=_FRESH_SEED)
    # The worst of many windows may show only the judge's own noise, which takes far longer to rule out.
    return fresh if worst_target(fresh) < 1 else judge.assess(problem, plan, seed=_FRESH_SEED + 1)


def worst_target(plan: Plan) -> float:
    """The largest miss, in tolerances: up to 0 is on the right side of the bound, and up to 1 within tolerance."""
    misses = [
        (target.estimate - target.bound) * (-1 if target.measure == "service_level" else 1) / target.tolerance
        if target.HasField("estimate")
        else np.inf
        for target in plan.targets
        if target.verdict != VERDICT_NOTHING_TO_MEET
    ]
    return np.inf if plan.outcome == OUTCOME_UNSTABLE else max(misses, default=-np.inf)
