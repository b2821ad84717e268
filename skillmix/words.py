"""This module puts targets into words."""

from skillmix.guards import Gap
from skillmix.measures import Scope, Unit, bound_of, measure_of, wait_of
from skillmix.timeline import Timeline
from skillmix.units import duration_text, listing, seconds, share_text
from skillmix.v1.model_pb2 import Target

_MOST_NAMES = 4
_MOST_TIMES = 3


def describe_target(target: Target) -> str:
    """Return a target as a line such as "sales: at least 80% within 20s, per 1h"."""
    who = listing(list(target.queues or target.pools), _MOST_NAMES)
    if not who:
        who = "all pools" if measure_of(target).scope is Scope.POOLS else "all queues"
    text = f"{who}: {_describe_bound(target)}"
    if target.HasField("per"):
        text += f", per {duration_text(seconds(target.per))}"
    if target.except_starts:
        text += f" except those that start at {listing(list(target.except_starts), _MOST_TIMES)}"
    return text


def describe_gap(gap: Gap, timeline: Timeline) -> str:
    """Say what the cheapest plan could do to callers for lack of a guard."""
    who = listing(list(gap.guard.queues), _MOST_NAMES)
    if gap.guard.HasField("abandoned"):
        return f"No target caps the hang-ups of {who}, so a plan may lose many of its callers."
    if gap.guard.HasField("blocked"):
        return f"No target caps the blocked calls of {who}, so a plan may turn many of its callers away."
    if not gap.guard.HasField("per"):
        return f"No target protects {who} by itself, so a plan may starve it."
    periods = "any of them" if len(gap.periods) == timeline.periods else timeline.stretches(gap.periods, _MOST_TIMES)
    return f"No target protects {who} period by period, so a plan may give up on {periods}."


def _describe_bound(target: Target) -> str:
    measure, wait, level = measure_of(target), wait_of(target), target.service_level
    bound = duration_text(bound_of(target)) if measure.unit is Unit.SECONDS else share_text(bound_of(target))
    wording = measure.wording_without_wait if measure.wording_without_wait and not wait else measure.wording
    text = wording.format(bound=bound, wait=duration_text(wait))
    if level.HasField("ignore_abandoned_within"):
        return f"{text} (hang-ups within {duration_text(seconds(level.ignore_abandoned_within))} left out)"
    if level.ignore_abandoned:
        return f"{text} (hang-ups left out)"
    return text
