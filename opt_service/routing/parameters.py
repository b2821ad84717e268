"""This module sees a problem's routing as parameters, each of which can be changed alone."""

from copy import deepcopy
from typing import Any, NamedTuple

from skillmix.units import duration, seconds
from skillmix.v1 import optimization_pb2 as messages
from skillmix.v1.model_pb2 import Problem

ORDER = messages.ROUTING_RULE_ORDER  # of a queue: its pools, in the order in which they are offered a call
PRIORITIES = messages.ROUTING_RULE_PRIORITIES  # of a pool: a rank from 1 for each of its skills
THRESHOLDS = messages.ROUTING_RULE_THRESHOLDS  # of a queue: the agents kept idle for others
DELAYS = messages.ROUTING_RULE_DELAYS  # of a pool and a queue: seconds
RATIOS = messages.ROUTING_RULE_RATIOS  # of the centre: None under priorities, else the queues' and pools' percentages


class Parameter(NamedTuple):
    """A parameter is one rule of one queue or pool. The rules above say what value it has."""

    rule: int
    pool: str = ""
    queue: str = ""


ParameterValues = dict[Parameter, Any]  # either all of a routing's, or only those that change


def ranks_of(priorities: list[int]) -> tuple[int, ...]:
    """Renumber priorities from 1 without gaps. Equal ones stay equal."""
    return tuple(sorted(set(priorities)).index(priority) + 1 for priority in priorities)


def ratio_names(problem: Problem) -> tuple[list[str], list[str]]:
    """Return the names that the two lists of ratios belong to: the queues', and the pools'."""
    return [queue.name for queue in problem.queues], [pool.name for pool in problem.pools]


def values_of(problem: Problem) -> ParameterValues:
    """Return every parameter of a problem's routing, with its default where the problem gives none."""
    routing, values = problem.routing, ParameterValues()
    fewest_skills_first = sorted(problem.pools, key=lambda pool: len(pool.skills))
    queues_served = {pool.name: {skill.queue for skill in pool.skills} for pool in fewest_skills_first}
    for queue in problem.queues:
        usual_order = [name for name, queues in queues_served.items() if queue.name in queues]
        values[Parameter(ORDER, queue=queue.name)] = tuple(queue.route_to or usual_order)
        values[Parameter(THRESHOLDS, queue=queue.name)] = routing.threshold_priority.thresholds.get(queue.name, 0)
    for pool in problem.pools:
        priorities = [
            skill.priority if skill.HasField("priority") else place for place, skill in enumerate(pool.skills, start=1)
        ]
        values[Parameter(PRIORITIES, pool.name)] = ranks_of(priorities)
        values |= {Parameter(DELAYS, pool.name, skill.queue): seconds(skill.delay) for skill in pool.skills}
    values[Parameter(RATIOS)] = None
    if routing.HasField("queue_ratio"):
        ratios = routing.queue_ratio.queue_ratios, routing.queue_ratio.idleness_ratios
        values[Parameter(RATIOS)] = tuple(map(_percentages, ratios, ratio_names(problem)))
    return values


def _percentages(ratios: Any, names: list[str]) -> tuple[float, ...]:
    if not ratios:
        return (100 / len(names),) * len(names)
    return tuple(round(100 * ratios.get(name, 0), 9) for name in names)


def routed(problem: Problem, changes: ParameterValues) -> Problem:
    """Return a copy of a problem with some parameters changed. Nothing else in it is touched."""
    problem = deepcopy(problem)
    queues = {queue.name: queue for queue in problem.queues}
    pools = {pool.name: pool for pool in problem.pools}
    has_ratios = changes.get(Parameter(RATIOS), problem.routing.HasField("queue_ratio"))
    for parameter, value in changes.items():
        if parameter.rule == DELAYS:
            [skill] = [skill for skill in pools[parameter.pool].skills if skill.queue == parameter.queue]
            skill.delay.CopyFrom(duration(value))
        elif has_ratios:
            continue  # the other rules have no meaning then
        elif parameter.rule == ORDER:
            queues[parameter.queue].route_to[:] = value
        elif parameter.rule == PRIORITIES:
            for skill, rank in zip(pools[parameter.pool].skills, value, strict=True):
                skill.priority = rank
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
    fields = rule.queue_ratios, rule.idleness_ratios
    for field, percentages, names in zip(fields, ratios, ratio_names(problem), strict=True):
        field.clear()
        if len(set(percentages)) > 1:  # equal shares are the default
            field.update({name: round(share / 100, 6) for name, share in zip(names, percentages, strict=True)})
    for pool in problem.pools:
        for skill in pool.skills:
            skill.ClearField("priority")
