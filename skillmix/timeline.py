"""This module places periods on the wall clock, and gives their names, days and opening hours."""

import re
from collections.abc import Iterable
from dataclasses import dataclass
from datetime import datetime, timedelta
from itertools import groupby
from operator import index

from skillmix.units import DAY, HOUR, MINUTE, listing, seconds
from skillmix.v1.model_pb2 import Model, OpeningHours, Problem

WEEKDAYS = ("monday", "tuesday", "wednesday", "thursday", "friday", "saturday", "sunday")
_CLOCK = re.compile(r"([0-9]{1,2}):([0-5][0-9])(?::([0-5][0-9]))?")
_DATED = re.compile(r"([12][0-9]{3})-([0-9]{2})-([0-9]{2})[ T](.+)")


def parse_clock(text: str) -> int | None:
    """Return the seconds since midnight of a clock time up to 24:00, or None if the text is no such time."""
    match = _CLOCK.fullmatch(text.strip())
    if not match:
        return None
    clock = int(match[1]) * HOUR + int(match[2]) * MINUTE + int(match[3] or 0)
    return clock if clock <= DAY else None


def parse_hours(text: str) -> tuple[int, int]:
    """Return when a stretch such as 07:00-24:00 opens and closes, in seconds since midnight."""
    first, _, second = text.partition("-")
    opens, closes = parse_clock(first), parse_clock(second)
    if opens is None or closes is None or opens >= closes:
        raise ValueError(f"{text[:40]!r} is no stretch of a day; write 07:00-24:00")
    return opens, closes


def parse_moment(text: str) -> datetime | None:
    """Return the moment that a text such as 2027-01-04 07:00 names, or None."""
    match = _DATED.fullmatch(text.strip())
    if not match or (clock := parse_clock(match[4])) is None:
        return None
    try:
        return datetime(int(match[1]), int(match[2]), int(match[3])) + timedelta(seconds=clock)
    except ValueError:
        return None


def parse_weekday(text: str) -> int | None:
    """Return a weekday's number, with 0 for Monday, from its name or its first three letters, or None."""
    name = text.strip().lower()
    return next((day for day, full in enumerate(WEEKDAYS) if name in (full, full[:3])), None)


def clock_text(clock: int) -> str:
    """Return seconds since midnight as a clock time, which shows seconds only if there are any."""
    text = f"{clock // HOUR:02}:{clock % HOUR // MINUTE:02}"
    return f"{text}:{clock % MINUTE:02}" if clock % MINUTE else text


@dataclass(frozen=True)
class Timeline:
    """A Timeline places a horizon's periods on the clock.

    Times are seconds since the first day's midnight. Steady state is one period of an hour.
    """

    start: int = 0
    period: int = HOUR
    periods: int = 1
    first_midnight: datetime | None = None  # None if the horizon has no date
    steady: bool = False
    repeats: bool = False

    @classmethod
    def of(cls, centre: Model | Problem) -> "Timeline":
        """Return the timeline of a centre whose horizon is valid."""
        if not centre.HasField("horizon"):
            return cls(steady=True)
        horizon = centre.horizon
        period = round(seconds(horizon.period))
        if moment := parse_moment(horizon.start):
            midnight = moment.replace(hour=0, minute=0, second=0)
            return cls((moment - midnight).seconds, period, horizon.periods, midnight, repeats=horizon.repeats)
        return cls((parse_clock(horizon.start) or 0) % DAY, period, horizon.periods, repeats=horizon.repeats)

    @property
    def is_endless(self) -> bool:
        """Tell whether time never ends, so that a line can grow without limit."""
        return self.steady or self.repeats

    def time(self, period: int) -> int:
        """Return when a period begins.

        Every label and day goes through here, so a period may be any kind of integer, such as NumPy's.
        """
        return self.start + index(period) * self.period

    def day(self, period: int) -> int:
        """Return the day on which a period begins, with 0 for the horizon's first."""
        return self.time(period) // DAY

    def days(self, names: Iterable[str] = (), first: int = 0) -> list[int]:
        """Return the horizon's days from `first` on that fall on the named weekdays, or all if none is named."""
        days = range(first, (self.time(self.periods) - 1) // DAY + 1)
        wanted = {parse_weekday(name) for name in names}
        if not wanted or self.first_midnight is None:
            return list(days)
        return [day for day in days if (self.first_midnight.weekday() + day) % 7 in wanted]

    def label(self, period: int) -> str:
        """Return a period's name, such as "07:00", "day 2 07:00" or "2027-01-04 07:00"."""
        day, clock = divmod(self.time(period), DAY)
        if self.first_midnight:
            return f"{self.first_midnight + timedelta(days=day):%Y-%m-%d} {clock_text(clock)}"
        if self.period * self.periods > DAY:
            return f"day {day + 1} {clock_text(clock)}"
        return clock_text(clock)

    def labels(self) -> list[str]:
        """Return the names of all periods. Steady state has none."""
        return [] if self.steady else [self.label(period) for period in range(self.periods)]

    def window(self, first: int, stop: int) -> str:
        """Return the name of the periods from `first` up to `stop`, such as "07:00-09:00"."""
        if self.steady:
            return ""
        end = self.time(stop) - self.day(first) * DAY
        if end <= DAY:
            return f"{self.label(first)}-{clock_text(end)}"
        return f"{self.label(first)} to {self.label(stop)}"

    def stretches(self, periods: Iterable[int], most: int = 8) -> str:
        """Return the names of some periods, with neighbours joined, and cut short after `most` stretches."""
        # Within a run of consecutive periods, a period less its place in the list stays the same.
        runs = groupby(enumerate(sorted(periods)), key=lambda pair: pair[1] - pair[0])
        bounds = [[period for _, period in run] for _, run in runs]
        return listing([self.window(run[0], run[-1] + 1) for run in bounds], most)

    def open_times(self, hours: OpeningHours) -> list[tuple[int, int]]:
        """Return each time at which an entry opens and closes, from the day before the horizon on."""
        opens, closes = parse_clock(hours.opens) or 0, parse_clock(hours.closes) or 0
        length = (closes - opens - 1) % DAY + 1  # equal times mean a whole day
        return [(day * DAY + opens, day * DAY + opens + length) for day in self.days(hours.days, -1)]

    def open_periods(self, opening_hours: Iterable[OpeningHours]) -> list[bool]:
        """Tell for each period whether the centre is open. Without opening hours, it always is."""
        entries = list(opening_hours)
        is_open = [not entries] * self.periods
        for opens, closes in {times for hours in entries for times in self.open_times(hours)}:
            first = max((opens - self.start) // self.period, 0)
            stop = min(max((closes - self.start) // self.period, 0), self.periods)
            is_open[first:stop] = [True] * (stop - first)
        return is_open
