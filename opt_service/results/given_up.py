"""The warning of targets that are met by giving up on some hours."""

import numpy as np

from opt_service.evidence.ratios import WAITS
from opt_service.evidence.trial import Evidence
from skillmix.units import HOUR, duration_text, listing, share_text
from skillmix.v1.optimization_pb2 import Plan
from skillmix.words import describe_target

_MOST_NAMED = 3


def given_up(evidence: Evidence, plan: Plan) -> tuple[str, list[str]]:
    """The bad hours of targets over long windows, which good hours make up for; and how to guard them."""
    goals, centre = evidence.study.goals, evidence.study.centre
    found: list[tuple[str, list[int], list[str]]] = []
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
            if (goals.end[row] - goals.begin[row]) * centre.timeline.period > 2 * HOUR
            for period in range(goals.begin[row], goals.end[row])
            if is_expected[period] and (point := curve.periods[period]).HasField("low")
            # Where nobody is on duty, it takes no narrow interval to be sure.
            if (1 - point.high if is_level else point.low) > poor
            or (is_empty[period] and (1 - point.estimate if is_level else point.estimate) > poor)
        }
        if bad:
            values = (1 - max(bad.values()), 1 - poor) if is_level else (max(bad.values()), poor)
            shown = [duration_text(round(value)) if is_wait else share_text(round(value, 2)) for value in values]
            found.append((describe_target(centre.problem.targets[number]), list(bad), shown))
    if not found:
        return "", []
    timeline, (target, _, (worst, guard)) = centre.timeline, found[0]
    hour = duration_text(HOUR if HOUR % timeline.period == 0 else timeline.period)
    hours = timeline.stretches({period for _, periods, _ in found for period in periods}, _MOST_NAMED)
    if len(found) == 1:
        return hours, [
            f"The target ({target}) is met by giving up on {hours}, where it reaches {worst}. To guard those hours, "
            f"add the same target with per: {hour} and a bound of {guard}."
        ]
    targets = listing([f"({target})" for target, _, _ in found], _MOST_NAMED)
    return hours, [
        f"{len(found)} targets are met by giving up on some hours, in all {hours}: {targets}. To guard those hours, "
        f"add each again with per: {hour} and an easier bound, such as {guard} for the first, which reaches {worst}."
    ]
