"""This module traces the curve of cost against service level, by solving a centre at several levels."""

from collections.abc import Callable, Iterator
from copy import deepcopy

from skillmix.v1.model_pb2 import Problem, Target
from skillmix.v1.optimization_pb2 import ORIGIN_ERLANG_C, ORIGIN_STOPGAP, OUTCOME_MET, Plan

LEVELS = (0.6, 0.7, 0.8, 0.9, 0.95)
_LOWEST_LEVEL = 0.01  # to which a target is lowered, so that it stays valid
CurvePoints = list[tuple[float, float | None]]  # a level, and its cost if a plan of the search passed


def varied_targets(problem: Problem) -> list[Target]:
    """Return the targets that the curve varies, the highest first: the service levels of live contacts, or else all."""
    deferred = {queue.name for queue in problem.queues if queue.deferred}
    levels = [target for target in problem.targets if target.HasField("service_level")]
    live = [target for target in levels if not (target.queues and deferred.issuperset(target.queues))]
    return sorted(live or levels, key=lambda target: -target.service_level.at_least)


def trace_cost_curve(problem: Problem, solved: Plan, solve: Callable[[Problem, Plan], Plan]) -> Iterator[CurvePoints]:
    """Yield all points so far after each solve.

    It works outwards from the level of the `solved` plan, and starts each solve from its neighbour's plan.
    """
    solved_level = round(varied_targets(problem)[0].service_level.at_least, 6)
    costs = {solved_level: _reliable_cost(solved)}
    lower = [level for level in reversed(LEVELS) if level < solved_level]
    higher = [level for level in LEVELS if level > solved_level]
    for levels in (lower, higher):
        neighbour = solved
        for level in levels:
            plan = solve(_problem_at_level(problem, level), neighbour)
            costs[level] = _reliable_cost(plan)
            if plan.staffing:
                neighbour = plan
            yield _never_falling(costs)


def _problem_at_level(problem: Problem, level: float) -> Problem:
    """Return a problem whose highest service level is `level`. The others' late calls change by the same factor."""
    problem = deepcopy(problem)
    bounds = [target.service_level for target in varied_targets(problem)]
    factor = (1 - level) / max(1 - bounds[0].at_least, 1e-9)
    for bound in bounds:
        bound.at_least = round(max(1 - factor * (1 - bound.at_least), _LOWEST_LEVEL), 6)
    return problem


def _reliable_cost(plan: Plan) -> float | None:
    """Return a plan's cost, unless it failed or is a fallback plan, which says little of what a level costs."""
    is_fallback = plan.search.origin == ORIGIN_STOPGAP or (
        plan.search.origin == ORIGIN_ERLANG_C and plan.search.time_limited
    )
    return plan.cost if plan.outcome == OUTCOME_MET and not is_fallback else None


def _never_falling(costs: dict[float, float | None]) -> CurvePoints:
    """Give each level the lowest cost at or above it, since a plan that passes a level passes those below it."""
    points = []
    for level, cost in sorted(costs.items()):
        if cost:
            cost = min(other_cost for other_level, other_cost in costs.items() if other_cost and other_level >= level)
        points.append((level, cost))
    return points
