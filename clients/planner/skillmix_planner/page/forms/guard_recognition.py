"""Tells the guards among a problem file's targets from those that a planner means."""

from typing import Any

from skillmix.scalars import parse_duration, parse_share
from skillmix.timeline import Timeline
from skillmix_planner.page.forms.value_tree import figure, get, items, names


def _level(target: Any) -> float:
    return figure(get(target, "service_level", "at_least"), parse_share)


def is_floor(root: Any, target: Any, timeline: Timeline) -> bool:
    """Tell whether a target is a service level for each period, beside a higher one for the same queues."""
    if figure(get(target, "per"), parse_duration) != timeline.period or not _level(target):
        return False
    alike = [other for other in items(root, "targets") if names(other, "queues") == names(target, "queues")]
    return max(map(_level, alike)) > _level(target)


def is_for_live_calls(root: Any, target: Any, timeline: Timeline | None) -> bool:
    """Tell whether a target has no meaning for deferred work: a floor by period, or a cap on lost calls."""
    if get(target, "abandoned") is not None or get(target, "blocked") is not None:
        return True
    return timeline is not None and is_floor(root, target, timeline)
