"""This module looks for figures that are allowed, but are more likely misread than true."""

import math
from collections.abc import Iterable, Sequence
from operator import mul
from statistics import correlation, fmean, linear_regression

from skillmix import demand
from skillmix.checks.faults import quoted
from skillmix.notices import notice
from skillmix.time_spans import clock_change_warnings
from skillmix.timeline import Timeline, clock_text
from skillmix.units import DAY, HOUR, ROUNDING_SLACK
from skillmix.v1.model_pb2 import Problem, Queue
from skillmix.v1.optimization_pb2 import Notice

LONGEST_CALL = HOUR  # the longest mean handle time that raises no doubt
_NIGHT_HOURS = 5  # from midnight
_CLEAR_PEAK = 1.1  # times the busiest hour of the daytime; a centre that serves all the world is nearly flat
# Handle times that are really sums have a slope of 1 against the calls, when both are taken as logarithms.
_LEAST_SLOPE = 0.6  # well above 0, since busy agents' calls run a little longer too
_PAIR_SLOPE_TOLERANCE = 0.15  # any two points lie on a line, so their slope must be nearly 1
_LEAST_CORRELATION = 0.9  # of the logarithms
_LEAST_RANGE = 1.3  # the largest value over the smallest; in a narrower range, a slope is mostly noise


def looks_like_sums(calls: Sequence[float], times: Sequence[float]) -> bool:
    """Tell whether handle times grow in proportion to the calls, as they would if they were sums and not means."""
    pairs = [
        (math.log(count), math.log(time)) for count, time in zip(calls, times, strict=True) if count > 0 and time > 0
    ]
    if len(pairs) < 2:
        return False
    log_calls, log_times = zip(*pairs, strict=True)
    if min(max(log_calls) - min(log_calls), max(log_times) - min(log_times)) < math.log(_LEAST_RANGE):
        return False
    slope = linear_regression(log_calls, log_times).slope
    is_steep = slope > _LEAST_SLOPE if len(pairs) > 2 else abs(slope - 1) < _PAIR_SLOPE_TOLERANCE
    return correlation(log_calls, log_times) > _LEAST_CORRELATION and is_steep


def night_peak(calls: Iterable[tuple[int, float]]) -> str:
    """Return the busiest hour, such as "03:00", if it is in the night, and otherwise "".

    `calls` holds the time of each period and its calls.
    """
    hours: list[list[float]] = [[] for _ in range(24)]
    for time, count in calls:
        hours[time % DAY // HOUR].append(count)
    means = [fmean(counts or [0]) for counts in hours]
    peak = max(means[:_NIGHT_HOURS])
    return clock_text(means.index(peak) * HOUR) if peak > _CLEAR_PEAK * max(means[_NIGHT_HOURS:]) else ""


def plausibility_warnings(problem: Problem) -> list[Notice]:
    """Return a question for each figure of a checked problem that looks misread, and name any clock change."""
    timeline = Timeline.of(problem)
    live_queues = [queue for queue in problem.queues if not queue.deferred]
    doubts = _handle_time_doubts(live_queues, timeline.periods) + _arrival_doubts(problem, live_queues, timeline)
    return doubts + clock_change_warnings(problem)


def _handle_time_doubts(queues: list[Queue], periods: int) -> list[Notice]:
    too_long = []
    summed = []
    for queue in queues:
        calls = demand.expected_calls(queue, periods)
        times = demand.mean_handle_times(queue, periods)
        if sum(map(mul, calls, times)) > LONGEST_CALL * sum(calls) * (1 + ROUNDING_SLACK):
            too_long.append(quoted(queue.name))
        if looks_like_sums(calls, times):
            summed.append(quoted(queue.name))
    notes = []
    if too_long:
        notes.append(notice("long_calls", queues=too_long))
    if summed:
        notes.append(notice("handle_time_is_a_sum", queues=summed))
    return notes


def _arrival_doubts(problem: Problem, queues: list[Queue], timeline: Timeline) -> list[Notice]:
    if timeline.period >= DAY and queues:
        return [notice("calls_spread_evenly")]
    if not problem.horizon.start:
        return []
    calls = [demand.expected_calls(queue, timeline.periods) for queue in queues]  # [queue, period]
    totals = [sum(period_calls) for period_calls in zip(*calls, strict=True)]
    peak = night_peak((timeline.time(period), total) for period, total in enumerate(totals))
    return [notice("peak_at_night", time=peak)] if peak else []
