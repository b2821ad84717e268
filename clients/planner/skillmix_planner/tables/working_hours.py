"""This module parses the hours in a roster's cell, such as 9-5, 9am-5pm, 0900-1700 or "08:00-12:00, 12:30-16:30"."""

import re
from functools import lru_cache
from typing import NamedTuple

from skillmix.scalars import narrow
from skillmix.units import DAY, HOUR, MINUTE
from skillmix_planner.tables.vocabulary import means

Stretch = tuple[int, int]  # from and until, in seconds

HALF_DAY = DAY // 2
_EARLIEST_MORNING = 6 * HOUR  # on a clock without AM and PM, an earlier start is in the afternoon
_MAX_CELL_LENGTH = 100  # characters that are matched
_CLOCK = re.compile(
    r"(?P<date>1899-12-3[01] |1900-01-01 ?)?"  # Excel's day zero, or its day one for the hours from 24:00 on
    r"(?:(?P<hours>\d\d??)(?:[:.hu]?(?P<minutes>[0-5]\d)(?::[0-5]\d)?)?)? ?(?:(?P<half>[ap])\.?m?\.?|h|hrs?|uhr|uur|u)?"
)
_RANGE_MARK = re.compile(r"[-\N{EN DASH}\N{EM DASH}~]|\s(?:to|a|à|as|às|bis|tot|alle)\s")


class ClockTime(NamedTuple):
    """A ClockTime is a time of day as it was written."""

    seconds: int
    has_am_pm: bool
    is_padded: bool  # with a leading zero

    @property
    def shows_24_hours(self) -> bool:
        """Tell whether only a 24-hour clock has this time."""
        return not self.has_am_pm and not HOUR <= self.seconds < 13 * HOUR

    @property
    def is_open(self) -> bool:
        """Tell whether the time may be in either half of the day."""
        return not self.has_am_pm and not self.shows_24_hours


class Span(NamedTuple):
    """A Span is a stretch of time as it was written, from one time of day to another."""

    start: ClockTime
    end: ClockTime

    @property
    def suggests_12_hours(self) -> bool:
        """Tell whether the span makes more sense with a PM that was left out, as 9-5 and 2-10 do."""
        is_early = self.start.seconds < _EARLIEST_MORNING and not self.start.is_padded
        return self.start.is_open and self.end.is_open and (self.end.seconds <= self.start.seconds or is_early)

    def seconds(self, lacks_pm: bool) -> Stretch:
        """Return the start and the end in seconds from the day's midnight. `lacks_pm` is true of a 12-hour clock."""
        start, end = start_seconds(self.start, lacks_pm), self.end.seconds
        if self.start.is_open and self.end.has_am_pm and not self.start.is_padded:
            start = (end - _ahead(self.start.seconds, end, HALF_DAY)) % DAY
        is_end_open = self.end.is_open and (lacks_pm or self.start.has_am_pm)
        return start, start + _ahead(start, end, HALF_DAY if is_end_open else DAY)


def _ahead(start: int, end: int, cycle: int) -> int:
    """Return the time until a clock with some cycle next shows the end."""
    return (end - start - 1) % cycle + 1


def start_seconds(time: ClockTime, lacks_pm: bool) -> int:
    """Return the seconds from midnight at which a shift or break starts."""
    return time.seconds + (HALF_DAY if lacks_pm and time.is_open and time.seconds < _EARLIEST_MORNING else 0)


@lru_cache(4_096)
def parse_clock_time(text: str) -> ClockTime | None:
    """Parse a time of day such as 9, 900, 9.30, 17:00:00 or 5 pm, or return None."""
    match = _CLOCK.fullmatch(narrow(text[:_MAX_CELL_LENGTH]).strip().lower())
    if not match or not (match["hours"] or match["date"]):
        return None
    hours = int(match["hours"] or 0)
    if hours > (12 if match["half"] else 47 if ":" in text else 24):
        return None
    if match["half"]:
        hours = hours % 12 + 12 * (match["half"] == "p")
    seconds = hours * HOUR + int(match["minutes"] or 0) * MINUTE + DAY * (match["date"] or "").startswith("1900")
    return ClockTime(seconds, bool(match["half"]), (match["hours"] or "").startswith("0"))


@lru_cache(4_096)
def parse_spans(text: str) -> tuple[Span, ...] | None:
    """Parse one or more ranges of times, or return None."""
    spans = []
    for part in re.split(
        r"[,;/&+\n]|\s(?:and|y|e|et|und|en)\s|(?<=\d) +(?=\d[\d:.]*-)", text[:_MAX_CELL_LENGTH].lower()
    ):
        times = [parse_clock_time(end) for end in _RANGE_MARK.split(part)]
        if len(times) != 2 or not times[0] or not times[1]:
            return None
        spans.append(Span(times[0], times[1]))
    return tuple(spans)


def people_in(text: str) -> int | None:
    """Parse a number of people, or a mark that one person works or does not. Return None for anything else."""
    if re.fullmatch("[0-9]{1,5}", text):
        return int(text)
    if text.lower() in ("x", "\N{CHECK MARK}") or means(text, "yes"):
        return 1
    return 0 if not text.strip("-") or means(text, "no") or means(text, "off") else None
