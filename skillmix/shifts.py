"""This module works out where a problem's shifts fall on its periods, and the weekly patterns that they make."""

from bisect import bisect_left
from collections import defaultdict
from dataclasses import dataclass
from functools import lru_cache
from itertools import combinations

from skillmix.timeline import WEEKDAYS, Timeline, clock_text, parse_clock, parse_moment
from skillmix.units import DAY, WEEK, seconds
from skillmix.v1.model_pb2 import Problem, Shift


@dataclass(frozen=True)
class ShiftStart:
    """A ShiftStart is one way to put someone to work: in one pool, on one shift, from one period."""

    pool: int
    shift: int
    first: int  # period
    worked: tuple[int, ...]  # periods after `first`, without the breaks that are fixed


@dataclass(frozen=True)
class ShiftPattern:
    """A ShiftPattern is what one person works: a single shift start, or all those of a weekly pattern.

    The search decides how many people work each.
    """

    shift_starts: tuple[int, ...]  # places in the list that `shift_starts` returns
    days: tuple[int, ...] = ()  # of a pattern's week, counted from the horizon's first


def clock_range(start: str) -> tuple[int, int] | None:
    """Return the ends of a range such as "07:00-11:00" in seconds, or None. The second may be on the next day."""
    first, _, second = start.replace("\u2013", "-").partition("-")
    early, late = parse_clock(first), parse_clock(second)
    if early is None or late is None:
        return None
    if late < early:
        late += DAY
    return early, late


@lru_cache(maxsize=4)
def _periods_by_clock(timeline: Timeline) -> list[tuple[int, int]]:
    """Return each period's time of day and its day, sorted by the time of day."""
    return sorted(divmod(timeline.time(period), DAY)[::-1] for period in range(timeline.periods))


class StartParser:
    """This reads the entries of a shift's `starts`, each in time proportional to the starts that it stands for."""

    def __init__(self, shift: Shift, timeline: Timeline) -> None:
        self._timeline = timeline
        self._days = dict.fromkeys(timeline.days(shift.days))
        needed = timeline.period if timeline.repeats else seconds(shift.length)
        self._latest = timeline.time(timeline.periods) - needed

    def times(self, start: str) -> list[int]:
        """Return the times that an entry stands for, whether or not the shift fits there."""
        timeline = self._timeline
        if (clock := parse_clock(start)) is not None:
            return [day * DAY + clock for day in self._days]
        if not (ends := clock_range(start)):
            moment = parse_moment(start)
            midnight = timeline.first_midnight
            return [round((moment - midnight).total_seconds())] if moment and midnight else []
        periods = _periods_by_clock(timeline)
        times = set[int]()
        # The range is also tried a day earlier, for the part of it that is past midnight.
        for early, late in (ends, (ends[0] - DAY, ends[1] - DAY)):
            within = periods[bisect_left(periods, (early, 0)) : bisect_left(periods, (late + 1, 0))]
            times.update(day * DAY + clock for clock, day in within if day in self._days)
        return sorted(times)

    def periods(self, times: list[int]) -> list[int]:
        """Return the periods that begin at these times, and from which the shift ends within the horizon.

        A shift may run over the end of a horizon that repeats.
        """
        start = self._timeline.start
        period = self._timeline.period
        return [
            (time - start) // period for time in times if start <= time <= self._latest and not (time - start) % period
        ]


def break_windows(shift: Shift, timeline: Timeline) -> list[tuple[range, int]]:
    """Return for each break the periods after the shift's start in which it may begin, and its length in periods."""
    windows = []
    for pause in shift.breaks:
        first, last, length = (
            round(seconds(time) / timeline.period) for time in (pause.after, pause.latest, pause.length)
        )
        windows.append((range(first, max(first, last) + 1), length))
    return windows


def movable_breaks(shift: Shift, timeline: Timeline) -> list[tuple[range, int]]:
    """Return the periods in which it may begin, and its length, for each break that has more than one such period."""
    return [(begins, length) for begins, length in break_windows(shift, timeline) if len(begins) > 1]


def _worked_periods(shift: Shift, timeline: Timeline) -> tuple[int, ...]:
    """Return the periods of a shift, counted from its start, without those of its fixed breaks."""
    periods = set(range(round(seconds(shift.length) / timeline.period)))
    for begins, length in break_windows(shift, timeline):
        if len(begins) == 1:
            periods -= set(range(begins[0], begins[0] + length))
    return tuple(sorted(periods))


def shift_starts(problem: Problem) -> list[ShiftStart]:
    """Return every way to put someone on a shift that works some open period, sorted by pool, period and shift."""
    timeline = Timeline.of(problem)
    is_open = timeline.open_periods(problem.opening_hours)
    all_starts = []
    for index, shift in enumerate(problem.shifts):
        worked = _worked_periods(shift, timeline)
        starts = StartParser(shift, timeline)
        names = set(shift.pools)
        firsts = sorted({first for start in shift.starts for first in starts.periods(starts.times(start))})
        pools = [number for number, pool in enumerate(problem.pools) if not names or pool.name in names]
        for first in firsts:
            if any(is_open[(first + offset) % timeline.periods] for offset in worked):
                all_starts += [ShiftStart(pool, index, first, worked) for pool in pools]
    return sorted(all_starts, key=lambda shift_start: (shift_start.pool, shift_start.first, shift_start.shift))


def day_sets(shift: Shift) -> list[tuple[int, ...]]:
    """Return each set of days of the week that a person on a shift's weekly pattern may work."""
    sets = list(combinations(range(7), shift.days_per_week))
    if not shift.days_off_together:
        return sets
    return [days for days in sets if _count_rests(days) <= 1]


def _count_rests(days: tuple[int, ...]) -> int:
    """Return how many stretches of days off lie between some working days, going round the week."""
    return len([day for day in days if (day + 1) % 7 not in days])


def shift_patterns(problem: Problem, all_starts: list[ShiftStart]) -> list[ShiftPattern]:
    """Return the patterns that a problem's shift starts make. A weekly one needs its starts in every week."""
    timeline = Timeline.of(problem)
    patterns = []
    # These are the shift starts by pool, shift and time of day, and then by day of the week.
    weekly: dict[tuple[int, int, int], dict[int, list[int]]] = defaultdict(lambda: defaultdict(list))
    for number, shift_start in enumerate(all_starts):
        if problem.shifts[shift_start.shift].HasField("days_per_week"):
            day, clock = divmod(timeline.time(shift_start.first), DAY)
            weekly[shift_start.pool, shift_start.shift, clock][day % 7].append(number)
        else:
            patterns.append(ShiftPattern((number,)))
    weeks = timeline.periods * timeline.period // WEEK
    choices = [day_sets(shift) for shift in problem.shifts]
    for (_, shift, _), by_day in weekly.items():
        for days in choices[shift]:
            if all(len(by_day[day]) == weeks for day in days):
                patterns.append(ShiftPattern(tuple(sorted(number for day in days for number in by_day[day])), days))
    return patterns


def pattern_key(
    problem: Problem, timeline: Timeline, shift_start: ShiftStart, shift_pattern: ShiftPattern
) -> tuple[str, str, str, tuple[str, ...]]:
    """Return the names of a pattern's pool, shift, start and days. `shift_start` is any of the pattern's own."""
    first = timeline.first_midnight
    days = sorted((day + first.weekday()) % 7 for day in shift_pattern.days) if first else shift_pattern.days
    names = tuple(WEEKDAYS[day][:3] if first else f"day {day + 1}" for day in days)
    return (
        problem.pools[shift_start.pool].name,
        problem.shifts[shift_start.shift].name,
        clock_text(timeline.time(shift_start.first) % DAY),
        names,
    )
