"""This module reads a roster's columns of breaks, each of which has a range of times, a start or a length."""

import re
import shlex

from skillmix.checks.faults import InvalidInput, quoted
from skillmix.scalars import parse_duration
from skillmix.units import DAY, HOUR, MINUTE
from skillmix_planner.rosters.entries import Entry, RosterRow
from skillmix_planner.tables.reading import Column
from skillmix_planner.tables.vocabulary import means
from skillmix_planner.tables.working_hours import Stretch, parse_clock_time, parse_spans, start_seconds

_LONGEST_BREAK = 3 * HOUR  # a larger figure under "Lunch" is a time of day
_NO_BREAK = re.compile(r"[-\N{EN DASH}0:., ]*(m|min)?")
_NUMBER = re.compile(r"(\d\d?|1[0-8]\d)([.,]\d+)?")  # of minutes or hours; 900 would be a time


def breaks_in(row: RosterRow, entry: Entry, shift: list[Stretch], lacks_pm: bool, notes: list[str]) -> list[Stretch]:
    """Return the breaks in a shift. One that has only a length is put near its middle, with a note."""
    ends = iter([text for column, text in entry.cells if column.role == "break_end"])
    begins, until = shift[0][0], shift[-1][1]
    breaks = []
    for column, text in [(column, text) for column, text in entry.cells if column.role == "break"]:
        end = next(ends, "")
        if _NO_BREAK.fullmatch(text) or means(text, "off") or means(text, "no"):
            continue
        if spans := parse_spans(f"{text}-{end}" if end else text):
            breaks += [span.seconds(lacks_pm) for span in spans]
        elif (start := _start_of_break(column, text, shift, lacks_pm)) is not None:
            if not column.length:
                raise length_question(row, column, f"{quoted(text)} is a break's start, without an end", "30m")
            breaks.append((start, start + round(parse_duration(column.length))))
        else:
            length = _length_of_break(row, column, text)
            start = max((begins + until - length) // 2 // HOUR * HOUR, begins)
            breaks.append((start, start + length))
            note = f"ASSUMPTION: {quoted(column.name)} has only lengths, so each is near the middle of its shift."
            notes += [] if note in notes else [note]
    # In a night shift, a break may come after midnight.
    return [(start + DAY, end + DAY) if end <= begins else (start, end) for start, end in breaks]


def _start_of_break(column: Column, text: str, shift: list[Stretch], lacks_pm: bool) -> int | None:
    """Return the time of day in a cell, or None if the cell is more likely a length, as 30, 1h and 0:45 are."""
    time = parse_clock_time(text)
    if not time or (not column.length and (_NUMBER.fullmatch(text) or re.match(r"\d ?h", text))):
        return None
    start = start_seconds(time, lacks_pm)
    is_in_shift = any(begins < moment < ends for begins, ends in shift for moment in (start, start + DAY))
    return start if column.length or start > _LONGEST_BREAK or (is_in_shift and start >= HOUR) else None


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
        ignore = shlex.quote(f"{column.name}=ignore")
        message = f"{quoted(text)} is no break; write 12:00-12:30 or 30m, or give --column {ignore}"
        raise row.table.file_error(message, row.line, settings=["--column"])
    return round(length)


def length_question(row: RosterRow, column: Column, cause: str, example: str) -> InvalidInput:
    """Return the question of how long the shifts or breaks are whose starts a column has."""
    role = Column(column.name, column.role, column.of, length=example).role_text
    message = f"{cause}; give its length, as in --column {shlex.quote(f'{column.name}={role}')}"
    return row.table.file_error(message, row.line, settings=["--column"])
