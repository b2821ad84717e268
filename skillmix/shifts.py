"""Where a problem's shifts fall on its periods, and the weekly patterns that they make."""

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
    """One pool on one shift from one start."""

    pool: int
    shift: int
    first: int
    worked: tuple[int, ...]  # periods after `first`, without the breaks that are fixed


@dataclass(frozen=True)
class ShiftPattern:
    """A number of people to decide: those on one slot, or on the slots of a weekly pattern."""

    shift_starts: tuple[int, ...]
    days: tuple[int, ...] = ()  # of a pattern's week, counted from the horizon's first


def clock_range(start: str) -> tuple[int, int] | None:
    """The ends of "07:00-11:00". The second may be on the next day."""
    early, late = (parse_clock(part) for part in start.replace("\u2013", "-").partition("-")[::2])
    return None if early is None or late is None else (early, late + DAY * (late < early))


@lru_cache(maxsize=4)
def _periods_by_clock(timeline: Timeline) -> list[tuple[int, int]]:
    """Each period's time of day and day, in the order of the clock."""
    return sorted(divmod(timeline.time(period), DAY)[::-1] for period in range(timeline.periods))


class StartParser:
    """Reads the entries of a shift's `starts`. Each takes about as long as the times that it means."""

    def __init__(self, shift: Shift, timeline: Timeline) -> None:
        self._timeline, self._days = timeline, dict.fromkeys(timeline.days(shift.days))
        self._latest = timeline.time(timeline.periods) - (
            timeline.period if timeline.repeats else seconds(shift.length)
        )

    def times(self, start: str) -> list[int]:
        """Whether or not the shift fits there."""
        timeline = self._timeline
        if (clock := parse_clock(start)) is not None:
            return [day * DAY + clock for day in self._days]
        if not (ends := clock_range(start)):
            moment, midnight = parse_moment(start), timeline.first_midnight
            return [round((moment - midnight).total_seconds())] if moment and midnight else []
        periods, found = _periods_by_clock(timeline), set[int]()
        for early, late in (ends, (ends[0] - DAY, ends[1] - DAY)):
            within = periods[bisect_left(periods, (early, 0)) : bisect_left(periods, (late + 1, 0))]
            found.update(day * DAY + clock for clock, day in within if day in self._days)
        return sorted(found)

    def periods(self, times: list[int]) -> list[int]:
        """Those in which the shift can begin, and end within the horizon unless that repeats."""
        start, period = self._timeline.start, self._timeline.period
        return [
            (time - start) // period for time in times if start <= time <= self._latest and not (time - start) % period
        ]


def _break_windows(shift: Shift, timeline: Timeline) -> list[tuple[range, int]]:
    """The periods after the start in which each may begin, and its length."""
    found = []
    for pause in shift.breaks:
        first, last, length = (
            round(seconds(time) / timeline.period) for time in (pause.after, pause.latest, pause.length)
        )
        found.append((range(first, max(first, last) + 1), length))
    return found


def movable_breaks(shift: Shift, timeline: Timeline) -> list[tuple[range, int]]:
    return [(begins, length) for begins, length in _break_windows(shift, timeline) if len(begins) > 1]


def _worked_periods(shift: Shift, timeline: Timeline) -> tuple[int, ...]:
    periods = set(range(round(seconds(shift.length) / timeline.period)))
    for begins, length in _break_windows(shift, timeline):
        periods -= set(range(begins[0], begins[0] + length * (len(begins) == 1)))
    return tuple(sorted(periods))


def shift_starts(problem: Problem) -> list[ShiftStart]:
    """Every way to put someone on a shift that works some open period."""
    timeline = Timeline.of(problem)
    is_open = timeline.open_periods(problem.opening_hours)
    found = []
    for index, shift in enumerate(problem.shifts):
        worked, starts, names = _worked_periods(shift, timeline), StartParser(shift, timeline), set(shift.pools)
        firsts = sorted({first for start in shift.starts for first in starts.periods(starts.times(start))})
        pools = [number for number, pool in enumerate(problem.pools) if not names or pool.name in names]
        found += [
            ShiftStart(pool, index, first, worked)
            for first in firsts
            if any(is_open[(first + offset) % timeline.periods] for offset in worked)
            for pool in pools
        ]
    return sorted(found, key=lambda shift_start: (shift_start.pool, shift_start.first, shift_start.shift))


def day_sets(shift: Shift) -> list[tuple[int, ...]]:
    """The days of the week that a person on its pattern may work."""
    sets = list(combinations(range(7), shift.days_per_week))
    # Going round the week, days off that are together begin only once.
    return [days for days in sets if not shift.days_off_together or sum((day + 1) % 7 not in days for day in days) <= 1]


def shift_patterns(problem: Problem, every: list[ShiftStart]) -> list[ShiftPattern]:
    """From the problem's slots. A pattern needs its slots in each week."""
    timeline, found = Timeline.of(problem), []
    weekly: dict[tuple[int, int, int], dict[int, list[int]]] = defaultdict(lambda: defaultdict(list))
    for number, shift_start in enumerate(every):
        if problem.shifts[shift_start.shift].HasField("days_per_week"):
            day, clock = divmod(timeline.time(shift_start.first), DAY)
            weekly[shift_start.pool, shift_start.shift, clock][day % 7].append(number)
        else:
            found.append(ShiftPattern((number,)))
    weeks = timeline.periods * timeline.period // WEEK
    choices = [day_sets(shift) for shift in problem.shifts]
    for (_, shift, _), by_day in weekly.items():
        for days in choices[shift]:
            if all(len(by_day[day]) == weeks for day in days):
                found.append(ShiftPattern(tuple(sorted(number for day in days for number in by_day[day])), days))
    return found


def pattern_key(
    problem: Problem, timeline: Timeline, shift_start: ShiftStart, shift_pattern: ShiftPattern
) -> tuple[str, str, str, tuple[str, ...]]:
    """The names of its pool, shift, start and days. `shift_start` is any of its own."""
    first = timeline.first_midnight
    days = sorted((day + first.weekday()) % 7 for day in shift_pattern.days) if first else shift_pattern.days
    names = tuple(WEEKDAYS[day][:3] if first else f"day {day + 1}" for day in days)
    return (
        problem.pools[shift_start.pool].name,
        problem.shifts[shift_start.shift].name,
        clock_text(timeline.time(shift_start.first) % DAY),
        names,
    )
