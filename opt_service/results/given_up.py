"""The warning of targets that are met by giving up on some hours."""

from typing import NamedTuple

import numpy as np

from opt_service.evidence.ratios import WAITS
from opt_service.evidence.trial import Evidence
from skillmix.units import HAIR, HOUR, duration_text, listing, seconds, share_text
from skillmix.v1.optimization_pb2 import Plan
from skillmix.words import describe_target

_MOST_NAMED, _LONG_WINDOW = 3, 2 * HOUR


class _Finding(NamedTuple):
    target: str
    periods: list[int]
    worst: str
    guard: str
    has_floor: bool


def _floor(evidence: Evidence, number: int) -> tuple[float, float] | None:
    """The window and bound of the tightest target on the same measure and queues over short windows."""
    goals = evidence.study.goals
    own, targets = goals.targets[number], evidence.study.centre.problem.targets
    floors = [
        (seconds(target.per), other.bound)
        for target, other in zip(targets, goals.targets, strict=True)
        if 0 < seconds(target.per) <= _LONG_WINDOW
        and other.measure == own.measure
        and np.array_equal(other.queues, own.queues)
    ]
    return min(floors, default=None)


def given_up(evidence: Evidence, plan: Plan) -> tuple[str, list[str]]:
    """The bad hours of targets over long windows, which good hours make up for; and how to guard them."""
    goals, centre = evidence.study.goals, evidence.study.centre
    timeline, found = centre.timeline, list[_Finding]()
    hour = HOUR if HOUR % timeline.period == 0 else timeline.period
    unmet = {result.target for result in plan.targets if not result.met}
    for number, (ratio, curve) in enumerate(zip(goals.targets, plan.curves, strict=True)):
        if ratio.measure == "occupancy" or centre.is_deferred[ratio.queues].all() or number in unmet:
            continue
        is_wait, is_level = ratio.measure in WAITS, ratio.measure == "service_level"
        poor = 3 * ratio.bound if is_wait else min(max(2.5 * ratio.bound, ratio.bound + 0.05), (1 + ratio.bound) / 2)
        is_expected = centre.calls[ratio.queues].sum(axis=0) > 0
        is_empty = centre.able[ratio.queues].any(axis=0) @ evidence.agents == 0
        bad = {
            period: 1 - point.estimate if is_level else point.estimate
            for row in np.flatnonzero((goals.ratio == number) & evidence.met)
            if (goals.end[row] - goals.begin[row]) * centre.timeline.period > _LONG_WINDOW
            for period in range(goals.begin[row], goals.end[row])
            if is_expected[period] and (point := curve.periods[period]).HasField("low")
            # Where nobody is on duty, it takes no narrow interval to be sure.
            if (1 - point.high if is_level else point.low) > poor
            or (is_empty[period] and (1 - point.estimate if is_level else point.estimate) > poor)
        }
        floor = _floor(evidence, number)
        if bad and not (floor and floor[0] <= hour and floor[1] <= poor + HAIR):
            values = (1 - max(bad.values()), 1 - poor) if is_level else (max(bad.values()), poor)
            worst, guard = [duration_text(round(value)) if is_wait else share_text(round(value, 2)) for value in values]
            found.append(
                _Finding(describe_target(centre.problem.targets[number]), list(bad), worst, guard, bool(floor))
            )
    if not found:
        return "", []
    first, per = found[0], f"per: {duration_text(hour)}"
    hours = timeline.stretches({period for one in found for period in one.periods}, _MOST_NAMED)
    if len(found) == 1:
        remedy = "give its target for shorter windows" if first.has_floor else "add the same target with"
        return hours, [
            f"The target ({first.target}) is met by giving up on {hours}, where it reaches {first.worst}. "
            f"To guard those hours, {remedy} {per} and a bound of {first.guard}."
        ]
    targets = listing([f"({one.target})" for one in found], _MOST_NAMED)
    has_floors = any(one.has_floor for one in found)
    remedy = "see that each has a second target with" if has_floors else "add each again with"
    return hours, [
        f"{len(found)} targets are met by giving up on some hours, in all {hours}: {targets}. To guard those hours, "
        f"{remedy} {per} and an easier bound, such as {first.guard} for the first, which reaches {first.worst}."
    ]
