"""This module warns of an unused column that may be the wrap-up, where the handle time has none."""

import re
from statistics import fmean

from skillmix.units import DAY, HOUR, MINUTE
from skillmix_planner.guessing.proposal import unit_of
from skillmix_planner.tables.numbers import parse_number
from skillmix_planner.tables.reading import Column
from skillmix_planner.tables.table import InputTable
from skillmix_planner.tables.vocabulary import role_of

_MIN_SHARE = 0.03  # of the talk time; less changes a plan little
_MAX_SHARE = 2  # of the talk time; a larger figure is hardly work on the same call
_UNIT_SECONDS = {"": 1, "ms": 0.001, "s": 1, "m": MINUTE, "h": HOUR, "d": DAY}
_CLOCK = re.compile(r"(?:(\d{1,4}):)?(\d{1,4}):(\d\d)(?:\.\d+)?")
_DURATION_HEADER = re.compile(r"(?i)(?<![a-z])(avg|average|mean|time|duration)(?![a-z])")


def note_unused_durations(table: InputTable) -> None:
    """Add a warning, with the size of the effect, for each unknown column that looks like work after a call."""
    talk = table.columns("talk", "total_talk")
    if not talk or table.columns("wrap_up", "total_wrap_up", "handle_time", "total_handle_time"):
        return
    role = "wrap up" if table.columns("talk") else "total wrap up"
    talked = _seconds(table, talk[0], table.unit_of(talk[0]) or "")
    for column in table.unused():
        if role_of(table.header[column]):
            continue
        unit = unit_of(table, column, Column(table.name_of(column), "wrap_up"))
        own = _seconds(table, column, unit or table.reading.duration_unit or "")
        pairs = list(zip(own, talked, strict=True))
        handled = [(time, talk_time) for time, talk_time in pairs if talk_time > 0]
        if not handled:
            continue
        is_written_as_duration = (
            unit or _DURATION_HEADER.search(table.header[column]) or any(map(_CLOCK.fullmatch, table.values(column)))
        )
        # Work after a call is there for the calls that were talked to, and for no others.
        follows_talk = len(handled) < len(pairs) and not any(time for time, talk_time in pairs if not talk_time)
        mean, mean_talk = map(fmean, zip(*handled, strict=True))
        if (is_written_as_duration or follows_talk) and _MIN_SHARE * mean_talk <= mean <= _MAX_SHARE * mean_talk:
            use = table.assignment(column, f"{role} in {unit}" if unit else role)
            table.notes.append(
                f"CHECK: {table.quoted_names([column])} is not used, but may be a duration. If it is work on a call, "
                f"it adds about {mean / mean_talk:.0%} to the talk time: give --column {use}. "
                f"If not, give --column {table.assignment(column, 'ignore')}."
            )


def _seconds(table: InputTable, column: int, unit: str) -> list[float]:
    """Return a column's first cells as durations. A cell that has none counts as 0."""
    times: list[float] = []
    for cell in table.cells(column):
        if clock := _CLOCK.fullmatch(cell):
            hours, minutes, seconds = map(int, clock.groups("0"))
            times.append(hours * HOUR + minutes * MINUTE + seconds)
        else:
            times.append((parse_number(cell, ".") or parse_number(cell, ",") or 0) * _UNIT_SECONDS[unit])
    return times
