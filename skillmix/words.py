"""Targets in words."""

from skillmix.guards import Gap
from skillmix.timeline import Timeline
from skillmix.units import duration_text, listing, seconds, share_text
from skillmix.v1.model_pb2 import Target


def describe_target(target: Target) -> str:
    who = listing(list(target.queues or target.pools), 4)
    who = who or ("all pools" if target.HasField("occupancy") else "all queues")
    each = f", per {duration_text(seconds(target.per))}" if target.HasField("per") else ""
    if target.except_starts:
        each += f" except from {listing(list(target.except_starts), 3)}"
    return f"{who}: {_bound(target)}{each}"


def describe_gap(gap: Gap, timeline: Timeline) -> str:
    """Say what the cheapest plan could do to callers for lack of a guard."""
    who = listing(list(gap.guard.queues), 4)
    if gap.guard.HasField("abandoned"):
        return f"No target caps the hang-ups of {who}, so a plan may lose many of its callers."
    if gap.guard.HasField("blocked"):
        return f"No target caps the blocked calls of {who}, so a plan may turn many of its callers away."
    if not gap.guard.HasField("per"):
        return f"No target protects {who} by itself, so a plan may starve it."
    return f"No target protects {who} period by period, so a plan may give up on {_some_of(gap.periods, timeline)}."


def _some_of(periods: list[int], timeline: Timeline) -> str:
    return "any of them" if len(periods) == timeline.periods else timeline.stretches(periods, 3)


def _bound(target: Target) -> str:
    match target.WhichOneof("measure"):
        case "service_level":
            level = target.service_level
            text = f"at least {share_text(level.at_least)} within {duration_text(seconds(level.within))}"
            if level.HasField("ignore_abandoned_within"):
                return f"{text} (hang-ups within {duration_text(seconds(level.ignore_abandoned_within))} left out)"
            return f"{text} (hang-ups left out)" if level.ignore_abandoned else text
        case "delayed":
            wait = seconds(target.delayed.longer_than)
            return f"at most {share_text(target.delayed.at_most)} " + (
                f"wait over {duration_text(wait)}" if wait else "delayed"
            )
        case "abandoned":
            return f"at most {share_text(target.abandoned.at_most)} abandoned"
        case "blocked":
            return f"at most {share_text(target.blocked.at_most)} blocked"
        case "occupancy":
            return f"occupancy at most {share_text(target.occupancy.at_most)}"
        case "mean_wait":
            return f"mean wait at most {duration_text(seconds(target.mean_wait.at_most))}"
    return f"speed of answer at most {duration_text(seconds(target.speed_of_answer.at_most))}"
