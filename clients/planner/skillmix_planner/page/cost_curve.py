"""The curve of cost against service level."""

from collections.abc import Callable, Iterator
from copy import deepcopy

from skillmix.v1.model_pb2 import Problem, Target
from skillmix.v1.optimization_pb2 import ORIGIN_ERLANG_C, ORIGIN_STOPGAP, OUTCOME_MET, Plan

LEVELS = (0.6, 0.7, 0.8, 0.9, 0.95)
Points = list[tuple[float, float | None]]  # a level, and its cost if a plan of the search passed


def moving_targets(problem: Problem) -> list[Target]:
    """The service levels of live contacts, the highest first."""
    deferred = {queue.name for queue in problem.queues if queue.deferred}
    levels = [one for one in problem.targets if one.HasField("service_level")]
    live = [one for one in levels if not (one.queues and deferred.issuperset(one.queues))]
    return sorted(live or levels, key=lambda one: -one.service_level.at_least)


def _at_level(problem: Problem, level: float) -> Problem:
    """The highest goes to `level`, and the others miss as many times more or less as it does."""
    problem = deepcopy(problem)
    levels = [one.service_level for one in moving_targets(problem)]
    factor = (1 - level) / max(1 - levels[0].at_least, 1e-9)
    for one in levels:
        one.at_least = round(max(1 - factor * (1 - one.at_least), 0.01), 6)
    return problem


def _cost(plan: Plan) -> float | None:
    """A plan that the search fell back on says little of what a level costs."""
    is_fallback = plan.search.origin == ORIGIN_STOPGAP or (
        plan.search.origin == ORIGIN_ERLANG_C and plan.search.time_limited
    )
    return plan.cost if plan.outcome == OUTCOME_MET and not is_fallback else None


def trace_cost_curve(problem: Problem, own: Plan, solve: Callable[[Problem, Plan], Plan]) -> Iterator[Points]:
    """The points so far. It works outwards from the plan, and starts each level from its neighbour's."""
    home = round(moving_targets(problem)[0].service_level.at_least, 6)
    costs = {home: _cost(own)}
    for side in ([level for level in LEVELS[::-1] if level < home], [level for level in LEVELS if level > home]):
        last = own
        for level in side:
            plan = solve(_at_level(problem, level), last)
            costs[level], last = _cost(plan), plan if plan.staffing else last
            # A plan that passes a level passes those below it.
            yield [
                (at, cost and min(other for above, other in costs.items() if other and above >= at))
                for at, cost in sorted(costs.items())
            ]
