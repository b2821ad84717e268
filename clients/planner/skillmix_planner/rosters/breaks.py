"""This module reads a roster's columns of breaks, each of which has a range of times, a start or a length."""

import re
import shlex

from skillmix.checks.faults import InvalidInput, quoted
from skillmix.scalars import parse_duration
from skillmix.timeline import clock_text
from skillmix.units import DAY, HOUR, MINUTE
from skillmix_planner.rosters.entries import Entry, RosterRow
from skillmix_planner.tables.reading import Column
from skillmix_planner.tables.vocabulary import means
from skillmix_planner.tables.working_hours import (
    HALF_DAY,
    ClockTime,
    Span,
    Stretch,
    parse_clock_time,
    parse_spans,
    start_seconds,
)

_LONGEST_BREAK = 3 * HOUR  # a larger figure under "Lunch" is a time of day
_NO_BREAK = re.compile(r"[-\N{EN DASH}0:., ]*(m|min)?")
_NUMBER = re.compile(r"(\d\d?|1[0-8]\d)([.,]\d+)?")  # of minutes or hours; 900 would be a time


def breaks_in(
    row: RosterRow, entry: Entry, shift: list[Stretch], week: list[Stretch], lacks_pm: bool, notes: list[str]
) -> list[Stretch]:
    """Return the breaks in a shift. One that has only a length is put near its middle, with a note.

    `week` has all the row's shifts. A column that is for all days may have a break that a short day lacks.
    """
    ends = iter([text for column, text in entry.cells if column.role == "break_end"])
    begins, until = shift[0][0], shift[-1][1]
    breaks = []
    for column, text in [(column, text) for column, text in entry.cells if column.role == "break"]:
        end = next(ends, "")
        written = f"{text}-{end}" if end else text
        if _NO_BREAK.fullmatch(written) or ((means(text, "off") or means(text, "no")) and not parse_spans(written)):
            continue
        if spans := parse_spans(written):
            choices = [_readings(span, lacks_pm) for span in spans]
        elif _is_start_of_break(column, text, shift, lacks_pm) and (time := parse_clock_time(text)):
            if not column.length:
                raise length_question(row, column, f"{quoted(text)} is a break's start, without an end", "30m")
            length = round(parse_duration(column.length))
            choices = [[(start, start + length) for start in _moments(time, start_seconds(time, lacks_pm))]]
        else:
            length = _length_of_break(row, column, text)
            start = max((begins + until - length) // 2 // HOUR * HOUR, begins)
            choices = [[(start, start + length)]]
            note = f"ASSUMPTION: {quoted(column.name)} has only lengths, so each is near the middle of its shift."
            notes += [] if note in notes else [note]
        for readings in choices:
            shifts = [(begins, until), *([] if column.of else week)]
            fitting = next((each for hours in shifts for each in readings if _fits(each, hours)), None)
            if not fitting:
                hours = f"{clock_text(begins % DAY)}-{clock_text(until % DAY)}"
                raise _break_error(
                    row, column, f"{quoted(written)} is no possible break in the shift {hours}; correct it"
                )
            breaks.append(fitting)
    return breaks


def _moments(time: ClockTime, likeliest: int) -> list[int]:
    """Return when a clock shows a time, on a shift's day and after its midnight, with the likeliest first."""
    return [likeliest, likeliest + DAY, *range(time.seconds, 2 * DAY, HALF_DAY if time.is_open else DAY)]


def _readings(span: Span, lacks_pm: bool) -> list[Stretch]:
    """Return all that a break's range may mean. Breaks are often written 12-1, even beside 24-hour shifts."""
    start, end = span.seconds(lacks_pm)
    length = (end - start) % HALF_DAY if span.start.is_open or span.end.is_open else end - start
    return [(moment, moment + length) for moment in _moments(span.start, start)]


def _fits(pause: Stretch, shift: Stretch) -> bool:
    """Tell whether a break lies within a shift, and has a possible length. That of a split shift may be half of it."""
    length, whole = pause[1] - pause[0], shift[1] - shift[0]
    is_possible = 0 < length < whole and length <= max(_LONGEST_BREAK, whole // 2)
    return is_possible and shift[0] <= pause[0] and pause[1] <= shift[1]


def _break_error(row: RosterRow, column: Column, cause: str) -> InvalidInput:
    ignore = shlex.quote(f"{column.name}=ignore")
    return row.table.file_error(f"{cause}, or give --column {ignore}", row.line, settings=["--column"])


def _is_start_of_break(column: Column, text: str, shift: list[Stretch], lacks_pm: bool) -> bool:
    """Tell whether a cell is a time of day, and not more likely a length, as 30, 1h and 0:45 are."""
    time = parse_clock_time(text)
    if not time or (not column.length and (_NUMBER.fullmatch(text) or re.match(r"\d ?h", text))):
        return False
    start = start_seconds(time, lacks_pm)
    is_in_shift = any(begins < moment < ends for begins, ends in shift for moment in (start, start + DAY))
    return bool(column.length) or start > _LONGEST_BREAK or (is_in_shift and start >= HOUR)


def _length_of_break(row: RosterRow, column: Column, text: str) -> int:
    """Return the seconds of a break such as 30, 0.5, 0:30 or 1h. A bare number is minutes, or hours if small."""
    duration = f"{text}:00" if text.count(":") == 1 else text
    if _NUMBER.fullmatch(text):
        number = float(text.replace(",", "."))
        duration = f"{number}{column.unit or ('h' if number * HOUR <= _LONGEST_BREAK else 'm')}"
    try:
        length = parse_duration(duration)
    except ValueError:
        length = 0
    if not MINUTE <= length <= _LONGEST_BREAK:
        raise _break_error(row, column, f"{quoted(text)} is no break; write 12:00-12:30 or 30m")
    return round(length)


def length_question(row: RosterRow, column: Column, cause: str, example: str) -> InvalidInput:
    """Return the question of how long the shifts or breaks are whose starts a column has."""
    role = Column(column.name, column.role, column.of, length=example).role_text
    message = f"{cause}; give its length, as in --column {shlex.quote(f'{column.name}={role}')}"
    return row.table.file_error(message, row.line, settings=["--column"])
