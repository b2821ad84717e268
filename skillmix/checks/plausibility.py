"""Figures that are allowed, but more likely misread than true."""

import math
from collections.abc import Iterable, Sequence
from operator import mul
from statistics import correlation, fmean, linear_regression

from skillmix import demand
from skillmix.checks.faults import quoted
from skillmix.timeline import Timeline, clock_text
from skillmix.units import DAY, HOUR, listing
from skillmix.v1.model_pb2 import Problem

LONGEST_CALL = HOUR  # on average
_NIGHT_HOURS = 5  # from midnight
_CLEAR_PEAK = 1.1  # times the best hour of the day; a centre for all the world is nearly flat
_PAIR_ROOM = 0.15  # any two points lie on a line, so theirs must have a sum's very slope
_IN_STEP = 0.9  # correlation of the logarithms
_LEAST_SLOPE, _LEAST_RANGE = 0.6, 1.3  # a sum has a slope of 1; busy agents' calls run a little longer too


def rises_in_step(calls: Sequence[float], times: Sequence[float]) -> bool:
    """Whether handle times grow in proportion to the calls, as their sums would."""
    pairs = [
        (math.log(count), math.log(time)) for count, time in zip(calls, times, strict=True) if count > 0 and time > 0
    ]
    if len(pairs) < 2:
        return False
    across, up = zip(*pairs, strict=True)
    if min(max(across) - min(across), max(up) - min(up)) < math.log(_LEAST_RANGE):
        return False
    slope = linear_regression(across, up).slope
    return correlation(across, up) > _IN_STEP and (
        slope > _LEAST_SLOPE if len(pairs) > 2 else abs(slope - 1) < _PAIR_ROOM
    )


def night_peak(calls: Iterable[tuple[int, float]]) -> str:
    """The hour whose periods have most calls, if that is in the small hours. Entries are times and their calls."""
    hours: list[list[float]] = [[] for _ in range(24)]
    for time, count in calls:
        hours[time % DAY // HOUR].append(count)
    means = [fmean(counts or [0]) for counts in hours]
    peak = max(means[:_NIGHT_HOURS])
    return clock_text(means.index(peak) * HOUR) if peak > _CLEAR_PEAK * max(means[_NIGHT_HOURS:]) else ""


def doubts(problem: Problem) -> list[str]:
    """The problem must be sound."""
    timeline, long, summed, found = Timeline.of(problem), [], [], []
    periods, live = timeline.periods, [queue for queue in problem.queues if not queue.deferred]
    for queue in live:
        calls, times = demand.expected_calls(queue, periods), demand.mean_handle_times(queue, periods)
        if sum(map(mul, calls, times)) > LONGEST_CALL * sum(calls) * (1 + 1e-9):
            long.append(quoted(queue.name))
        if rises_in_step(calls, times):
            summed.append(quoted(queue.name))
    if long:
        found.append(f"Calls to {listing(long)} last over an hour on average. Is that a sum, or in another unit?")
    if summed:
        found.append(f"The handle time of {listing(summed)} rises in step with the calls. Is it their sum?")
    totals = [sum(calls) for calls in zip(*(demand.expected_calls(queue, periods) for queue in live), strict=True)]
    if timeline.period >= DAY and live:
        found.append("Calls are spread evenly over each day and night. A day with a peak needs more agents.")
    elif problem.horizon.start and (peak := night_peak((timeline.time(at), calls) for at, calls in enumerate(totals))):
        found.append(f"The centre is busiest at {peak}. Are the times in UTC, or without their PM?")
    return found
