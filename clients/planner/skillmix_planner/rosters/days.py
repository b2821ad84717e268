"""This module matches the days of a roster, however they are written, to the days of a centre's horizon."""

import datetime as dt
import re
import shlex
from contextlib import suppress

from skillmix.checks.faults import quoted
from skillmix.timeline import Timeline
from skillmix.units import DAY, listing
from skillmix_planner.tables.days import EPOCH, day_number, parse_date_in_order, parse_partial_day, weekdays_in
from skillmix_planner.tables.table import InputTable

_YEARS_AROUND = 6  # the horizon, in which a date without its year is looked for; any weekday comes round by then


def match_days(table: InputTable, texts: list[str], timeline: Timeline) -> dict[str, list[int]]:
    """Return the horizon's days for each day of the roster: that of its date, or else those of its weekday.

    A day is counted from the horizon's first, and may lie outside it. An empty text stands for every day.
    """
    horizon = timeline.days()
    named = [text for text in texts if text]
    matched = {"": horizon}
    if not named or (len(named) == len(horizon) == 1 and len(weekdays_in(named[0])) < 2):
        return matched | dict.fromkeys(named, horizon)
    first = (timeline.first_midnight or EPOCH).date()
    weekdays = {text: weekdays_in(text) for text in named}
    undated = [text for text in named if not weekdays[text]]
    if undated and all(text.lower().startswith("day") and day_number(text) is not None for text in named):
        return matched | {text: [day_number(text) or 0] for text in named}
    dates = parse_dates(table, undated, first)
    if dates:
        days = {text: (date - first).days for text, date in dates.items()}
        earliest, latest = min(days.values()), max(days.values())
        covers_horizon = earliest <= horizon[0] and horizon[-1] <= latest
        is_within_horizon = horizon[0] <= earliest and latest <= horizon[-1]
        if timeline.first_midnight and (covers_horizon or (latest - earliest >= 7 and is_within_horizon)):
            matched |= {text: [day] for text, day in days.items()}
        elif latest - earliest >= 7:
            raise table.file_error("has several weeks that are not the centre's; give one week, or the centre's dates")
        else:
            weekdays |= {text: [date.weekday()] for text, date in dates.items()}
    if not timeline.first_midnight and len(horizon) == 1:
        if len(named) > 1:
            raise table.file_error(
                "has several days, and the centre has one without a date; give the centre a first day"
            )
        return matched | {named[0]: horizon}
    first_weekday = first.weekday() if timeline.first_midnight else 0
    return {text: [day for day in horizon if (first_weekday + day) % 7 in weekdays[text]] for text in named} | matched


def parse_dates(table: InputTable, texts: list[str], near: dt.date) -> dict[str, dt.date]:
    """Return each text's date. What it leaves open is taken so that the dates lie together, and near a given one."""
    # Beside "Lun 1", "Mar 2" is a Tuesday.
    as_weekdays = [re.sub(r"(?i)^mar\b", "Tue", text) for text in texts] if any(map(_day_of_month, texts)) else texts
    if texts and all(map(_day_of_month, as_weekdays)):
        return dict(zip(texts, _days_of_a_month(table, as_weekdays, near), strict=True))
    candidates = []
    failures = texts
    for order in [table.reading.date_order] if table.reading.date_order else ["dmy", "mdy"]:
        dates = {text: date for text in texts if (date := _parse_date(text, order, near))}
        failures = min(failures, [text for text in texts if text not in dates], key=len)
        if texts and len(dates) == len(texts):
            first, last = min(dates.values()), max(dates.values())
            candidates.append(((last - first, abs(first - near)), dates))
    if failures:
        message = f"has days that are neither dates nor weekdays: {listing([quoted(text) for text in failures])}"
        example = shlex.quote(f"{failures[0]}=Mon-Fri")
        remedy = f"write them as 2027-01-04 or Monday, or translate each, as in --code {example}"
        raise table.file_error(f"{message}; {remedy}", settings=["--code"])
    return min(candidates, key=lambda candidate: candidate[0])[1] if candidates else {}


def _parse_date(text: str, order: str, near: dt.date) -> dt.date | None:
    """Return a whole date, or the nearest that has a text's day and month, and its weekday if it names one."""
    partial = parse_partial_day(text)
    if not partial:
        seconds = parse_date_in_order(text.removesuffix(" 00:00:00"), order)
        return (EPOCH + dt.timedelta(days=seconds // DAY)).date() if seconds else None
    numbers = partial.numbers if order == "dmy" or partial.month else partial.numbers[::-1]
    dates = []
    for year in range(near.year - _YEARS_AROUND, near.year + _YEARS_AROUND + 1):
        with suppress(ValueError, IndexError):
            dates.append(dt.date(year, partial.month or numbers[1], numbers[0]))
    fitting = [date for date in dates if partial.weekday in (None, date.weekday())]
    return min(fitting, key=lambda date: abs(date - near), default=None)


def _day_of_month(text: str) -> tuple[int, int | None] | None:
    """Return the number and any weekday of a day such as "14" or "Mon 14"."""
    if text.isdecimal() and len(text) < 3:
        return int(text), None
    partial = parse_partial_day(text)
    if partial and not partial.month and len(partial.numbers) == 1:
        return partial.numbers[0], partial.weekday
    return None


def _days_of_a_month(table: InputTable, texts: list[str], near: dt.date) -> list[dt.date]:
    """Return the dates of days that run on from one to the next, as near to a date as their weekdays allow."""
    days = [day for text in texts if (day := _day_of_month(text))]
    fitting = []
    for offset in range(-366 * 2, 366 * 2):
        date = near + dt.timedelta(days=offset)
        if date.day != days[0][0]:
            continue
        dates = []
        for number, _ in days:
            date = next((later for step in range(62) if (later := date + dt.timedelta(days=step)).day == number), date)
            dates.append(date)
        if all(
            date.day == number and weekday in (None, date.weekday())
            for date, (number, weekday) in zip(dates, days, strict=True)
        ):
            fitting.append(dates)
    if not fitting:
        raise table.file_error(
            f"has days that no month has: {listing([quoted(text) for text in texts])}; write their dates"
        )
    return min(
        fitting, key=lambda dates: (max(dates[0] - near, near - dates[-1], dt.timedelta()), abs(dates[0] - near))
    )
