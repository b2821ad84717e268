"""This module writes a tuned routing into a problem file."""

from typing import Any

from skillmix.units import duration_text, seconds, share_text
from skillmix.v1.model_pb2 import Problem, Routing, Skill
from skillmix_planner.editing.splice import with_values
from skillmix_planner.editing.values import values_in


def with_routing_of(text: str, written: Problem, tuned: Problem) -> str:
    """Return a problem file with the routing of `tuned`, changing only what differs from its own problem, `written`."""
    values = values_in(text)
    for queue_values, old_queue, new_queue in zip(values["queues"], written.queues, tuned.queues, strict=True):
        if old_queue.route_to != new_queue.route_to:
            queue_values["route_to"] = list(new_queue.route_to)
    for pool_values, old_pool, new_pool in zip(values["pools"], written.pools, tuned.pools, strict=True):
        skills = zip(pool_values["skills"], old_pool.skills, new_pool.skills, strict=True)
        pool_values["skills"] = [_skill_values(in_file, old, new) for in_file, old, new in skills]
    if written.routing != tuned.routing:
        values["routing"] = _routing_values(tuned.routing)
    return with_values(text, values)


def _skill_values(in_file: Any, old: Skill, new: Skill) -> Any:
    """Return a skill's entry with its new priority and delay. In the file it may be only a queue's name."""
    if old == new:
        return in_file
    values = dict(in_file) if isinstance(in_file, dict) else {"queue": in_file}
    values["priority"] = str(new.priority) if new.HasField("priority") else ""
    if old.delay != new.delay:
        delay = seconds(new.delay)
        values["delay"] = duration_text(delay) if delay else ""
    return {key: value for key, value in values.items() if value}


def _routing_values(routing: Routing) -> dict[str, Any]:
    if routing.HasField("queue_ratio"):
        ratios = {}
        for field, shares in routing.queue_ratio.ListFields():
            ratios[field.name] = {name: share_text(share) for name, share in sorted(shares.items())}
        return {"queue_ratio": ratios}
    thresholds = {name: str(agents) for name, agents in sorted(routing.threshold_priority.thresholds.items()) if agents}
    return {"threshold_priority": {"thresholds": thresholds}} if thresholds else {"static_priority": {}}
