"""This module parses the values of the flags that `import`, `fit`, `backtest` and `forecast` take.

Each function raises a ValueError whose message tells the user what to write.
"""

import datetime as dt
from contextlib import suppress

from skillmix import ceilings
from skillmix.checks.faults import quoted
from skillmix.scalars import parse_duration
from skillmix.timeline import parse_weekday
from skillmix.units import DAY
from skillmix_planner.draft import MIN_WRITTEN_SECONDS


def parse_period(text: str) -> int:
    """Return the length of a period, in whole seconds."""
    length = parse_duration(text)
    if length % 1 or not 1 <= length <= DAY:
        raise ValueError(f"{quoted(text)} must be whole seconds, from 1s to 24h")
    return int(length)


def parse_handle_time(text: str) -> float:
    """Return a mean handle time, in seconds."""
    length = parse_duration(text)
    if length < MIN_WRITTEN_SECONDS:
        raise ValueError(f"{quoted(text)} is too short; give one such as 3m")
    return length


def parse_wait(text: str) -> float:
    """Return the wait within which a call counts as answered in time, in seconds."""
    length = parse_duration(text)
    if not 0 <= length <= ceilings.DURATION_SECONDS:
        raise ValueError(f"{quoted(text)} must be from 0s to 7 days")
    return length


def parse_date(text: str) -> dt.date:
    """Return a date that is written as 2027-01-04."""
    with suppress(ValueError):
        date = dt.date.fromisoformat(text.strip())
        if 1900 <= date.year < 2200:
            return date
    raise ValueError(f"{quoted(text)} is no date; write 2027-01-04")


def parse_day_count(text: str) -> int:
    """Return the number of days in a duration such as 7d."""
    length = parse_duration(text)
    if length % DAY or not DAY <= length <= ceilings.HORIZON_SECONDS:
        raise ValueError(f"{quoted(text)} must be whole days, from 1d to 366d")
    return int(length // DAY)


def parse_weekdays(text: str) -> set[int]:
    """Return the weekdays in a text such as mon-fri or sat,sun, with Monday as 0. A range may run past Sunday."""
    weekdays: set[int] = set()
    for part in text.split(","):
        first_name, dash, last_name = part.partition("-")
        first = parse_weekday(first_name)
        last = parse_weekday(last_name) if dash else first
        if first is None or last is None or "-" in last_name:
            raise ValueError(f"{quoted(part)} is no weekday; write mon-fri or sat,sun")
        weekdays.update((first + offset) % 7 for offset in range((last - first) % 7 + 1))
    return weekdays
