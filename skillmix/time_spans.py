"""This module gives stretches of a horizon as offsets and lengths, and in a time zone as timestamps too."""

from bisect import bisect_left
from datetime import datetime, timedelta
from functools import cache
from math import ceil
from zoneinfo import ZoneInfo, available_timezones

from google.protobuf.duration_pb2 import Duration

from skillmix.notices import notice
from skillmix.timeline import Timeline
from skillmix.units import seconds
from skillmix.v1.model_pb2 import Problem
from skillmix.v1.optimization_pb2 import Notice, TimeSpan


@cache
def time_zones() -> frozenset[str]:
    """Return the names of all time zones, without the one that means something else on each machine."""
    return frozenset(available_timezones() - {"localtime"})


def _timestamp(wall_time: datetime) -> int:
    """Return the first second since 1970 at which a zone's clocks show a time, or any later one.

    So a time that comes twice is the earlier, a time that is skipped is the change itself, and no order is reversed.
    """
    by_old_clock, by_new_clock = (round(wall_time.replace(fold=fold).timestamp()) for fold in (0, 1))
    if by_old_clock <= by_new_clock:
        return by_old_clock
    candidates = range(by_new_clock, by_old_clock + 1)
    # Times of one zone are compared by what the clock shows.
    return candidates[bisect_left(candidates, wall_time, key=lambda at: datetime.fromtimestamp(at, wall_time.tzinfo))]


class TimeSpans:
    """This makes the spans of a checked problem. Periods past the horizon's end count on from it."""

    def __init__(self, problem: Problem) -> None:
        self._timeline = Timeline.of(problem)
        midnight, zone = self._timeline.first_midnight, problem.horizon.time_zone
        self._midnight = midnight.replace(tzinfo=ZoneInfo(zone)) if midnight and zone else None

    def span(self, first: int, periods: int) -> TimeSpan:
        """Return the span of so many periods."""
        timeline = self._timeline
        span = TimeSpan(
            offset=Duration(seconds=first * timeline.period), length=Duration(seconds=periods * timeline.period)
        )
        if self._midnight:
            span.start_time.seconds, span.end_time.seconds = (
                _timestamp(self._midnight + timedelta(seconds=timeline.time(period)))
                for period in (first, first + periods)
            )
        return span

    def of_periods(self) -> list[TimeSpan]:
        """Return the span of each period. Steady state has none."""
        return [] if self._timeline.steady else [self.span(period, 1) for period in range(self._timeline.periods)]


def clock_change_warnings(problem: Problem) -> list[Notice]:
    """Return a warning if the clocks change in a checked problem's horizon, or in a shift that runs past its end."""
    if not problem.horizon.time_zone:
        return []
    timeline, spans = Timeline.of(problem), TimeSpans(problem)
    longest_shift = max((seconds(shift.length) for shift in problem.shifts), default=0)
    overhang = max(ceil(longest_shift / timeline.period) - 1, 0) if timeline.repeats else 0
    changed = []
    for period in range(timeline.periods + overhang):
        span = spans.span(period, 1)
        if span.end_time.seconds - span.start_time.seconds != timeline.period:
            changed.append(period)
    return [notice("clock_change", hours=timeline.stretches(changed))] if changed else []
