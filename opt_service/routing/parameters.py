"""A problem's routing as settings, each of which can be changed alone."""

from copy import deepcopy
from typing import Any, NamedTuple

from skillmix.units import duration, seconds
from skillmix.v1 import optimization_pb2 as messages
from skillmix.v1.model_pb2 import Problem

ORDER, PRIORITIES = messages.ROUTING_RULE_ORDER, messages.ROUTING_RULE_PRIORITIES
THRESHOLDS, DELAYS = messages.ROUTING_RULE_THRESHOLDS, messages.ROUTING_RULE_DELAYS
RATIOS = messages.ROUTING_RULE_RATIOS


class Parameter(NamedTuple):
    """With the value that each rule has:

    ORDER of a queue: pools. PRIORITIES of a pool: a rank from 1 for each skill. THRESHOLDS of a queue: agents.
    DELAYS of a pool and queue: seconds. RATIOS: None under priorities, else the queues' and the pools' percentages.
    """

    rule: int
    pool: str = ""
    queue: str = ""


Settings = dict[Parameter, Any]


def ranks_of(priorities: list[int]) -> tuple[int, ...]:
    return tuple(sorted(set(priorities)).index(priority) + 1 for priority in priorities)


def ratio_names(problem: Problem) -> tuple[list[str], list[str]]:
    return [queue.name for queue in problem.queues], [pool.name for pool in problem.pools]


def _percentages(ratios: Any, names: list[str]) -> tuple[float, ...]:
    return tuple(round(100 * ratios.get(name, 0), 9) if ratios else 100 / len(names) for name in names)


def settings_of(problem: Problem) -> Settings:
    routing, found = problem.routing, Settings()
    fewest_skills_first = sorted(problem.pools, key=lambda pool: len(pool.skills))
    served = {pool.name: {skill.queue for skill in pool.skills} for pool in fewest_skills_first}
    for queue in problem.queues:
        has_skill = [name for name, queues in served.items() if queue.name in queues]
        found[Parameter(ORDER, queue=queue.name)] = tuple(queue.route_to or has_skill)
        found[Parameter(THRESHOLDS, queue=queue.name)] = routing.threshold_priority.thresholds.get(queue.name, 0)
    for pool in problem.pools:
        priorities = [one.priority if one.HasField("priority") else place + 1 for place, one in enumerate(pool.skills)]
        found[Parameter(PRIORITIES, pool.name)] = ranks_of(priorities)
        found |= {Parameter(DELAYS, pool.name, skill.queue): seconds(skill.delay) for skill in pool.skills}
    given = routing.queue_ratio.queue_ratios, routing.queue_ratio.idleness_ratios
    ratios = tuple(map(_percentages, given, ratio_names(problem)))
    return found | {Parameter(RATIOS): ratios if routing.HasField("queue_ratio") else None}


def routed(problem: Problem, changes: Settings) -> Problem:
    """Only what changes is touched."""
    problem = deepcopy(problem)
    queues, pools = {one.name: one for one in problem.queues}, {one.name: one for one in problem.pools}
    has_ratios = changes.get(Parameter(RATIOS), problem.routing.HasField("queue_ratio"))
    for parameter, value in changes.items():
        if has_ratios and parameter.rule != DELAYS:  # the others have no meaning then
            continue
        if parameter.rule == ORDER:
            queues[parameter.queue].route_to[:] = value
        elif parameter.rule == PRIORITIES:
            for skill, rank in zip(pools[parameter.pool].skills, value, strict=True):
                skill.priority = rank
        elif parameter.rule == DELAYS:
            next(skill for skill in pools[parameter.pool].skills if skill.queue == parameter.queue).delay.CopyFrom(
                duration(value)
            )
        elif parameter.rule == THRESHOLDS:
            problem.routing.threshold_priority.thresholds[parameter.queue] = value
    if Parameter(RATIOS) in changes:
        _set_ratios(problem, changes[Parameter(RATIOS)])
    return problem


def _set_ratios(problem: Problem, ratios: tuple[tuple[float, ...], ...] | None) -> None:
    if ratios is None:
        if problem.routing.HasField("queue_ratio"):
            problem.routing.static_priority.SetInParent()
        return
    rule = problem.routing.queue_ratio
    rule.SetInParent()
    for shares, own, named in zip((rule.queue_ratios, rule.idleness_ratios), ratios, ratio_names(problem), strict=True):
        shares.clear()
        shares.update(
            {name: round(share / 100, 6) for name, share in zip(named, own, strict=True)} if len(set(own)) > 1 else {}
        )
    for skill in (skill for pool in problem.pools for skill in pool.skills):
        skill.ClearField("priority")
