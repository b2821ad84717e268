"""Puts a tuned routing into a problem file."""

from typing import Any

from skillmix.units import duration_text, seconds, share_text
from skillmix.v1.model_pb2 import Problem, Routing, Skill
from skillmix_planner.editing.splice import with_values
from skillmix_planner.editing.values import values_in


def with_routing_of(text: str, written: Problem, tuned: Problem) -> str:
    """`written` is the file's own problem. Only what differs from it is touched."""
    values = values_in(text)
    for own, old, new in zip(values["queues"], written.queues, tuned.queues, strict=True):
        if old.route_to != new.route_to:
            own["route_to"] = list(new.route_to)
    for own, old_pool, new_pool in zip(values["pools"], written.pools, tuned.pools, strict=True):
        own["skills"] = [_skill(*one) for one in zip(own["skills"], old_pool.skills, new_pool.skills, strict=True)]
    if written.routing != tuned.routing:
        values["routing"] = _routing(tuned.routing)
    return with_values(text, values)


def _skill(own: Any, old: Skill, new: Skill) -> Any:
    if old == new:
        return own
    keys = dict(own) if isinstance(own, dict) else {"queue": own}
    keys["priority"] = str(new.priority) * new.HasField("priority")
    if old.delay != new.delay:
        keys["delay"] = duration_text(seconds(new.delay)) * bool(seconds(new.delay))
    return {key: value for key, value in keys.items() if value}


def _routing(routing: Routing) -> dict[str, Any]:
    if routing.HasField("queue_ratio"):
        ratios = {
            field.name: {name: share_text(share) for name, share in sorted(shares.items())}
            for field, shares in routing.queue_ratio.ListFields()
        }
        return {"queue_ratio": ratios}
    thresholds = {name: str(agents) for name, agents in sorted(routing.threshold_priority.thresholds.items()) if agents}
    return {"threshold_priority": {"thresholds": thresholds}} if thresholds else {"static_priority": {}}
