"""This module tells the guard targets of a problem file from the planner's own.

A guard is a loose target that keeps the cheapest plan from giving up on some callers: a floor under the service level
of each period, or a cap on lost calls.
"""

from typing import Any

from skillmix.scalars import parse_duration, parse_share
from skillmix.timeline import Timeline
from skillmix_planner.page.forms.value_tree import list_at, names_at, number_or_zero, value_at


def _service_level(target: Any) -> float:
    """Return the share that a target wants answered in time, or 0 if it has another measure."""
    return number_or_zero(value_at(target, "service_level", "at_least"), parse_share)


def is_floor(root: Any, target: Any, timeline: Timeline) -> bool:
    """Tell whether a target is a service level for each period, beside a higher one for the same queues."""
    if number_or_zero(value_at(target, "per"), parse_duration) != timeline.period or not _service_level(target):
        return False
    for_same_queues = [
        other for other in list_at(root, "targets") if names_at(other, "queues") == names_at(target, "queues")
    ]
    return max(map(_service_level, for_same_queues)) > _service_level(target)


def is_for_live_calls(root: Any, target: Any, timeline: Timeline | None) -> bool:
    """Tell whether a target has no meaning for deferred work: a floor by period, or a cap on lost calls."""
    if value_at(target, "abandoned") is not None or value_at(target, "blocked") is not None:
        return True
    return timeline is not None and is_floor(root, target, timeline)
