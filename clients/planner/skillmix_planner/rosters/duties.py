"""This module turns a roster's entries into stretches of time on and off the phones."""

import shlex
from collections.abc import Iterator
from dataclasses import dataclass

from skillmix.checks.faults import InvalidInput, quoted
from skillmix.scalars import parse_duration
from skillmix.units import DAY, HOUR, listing
from skillmix_planner.rosters.breaks import breaks_in, length_question
from skillmix_planner.rosters.clock import LONGEST_SHIFT, RosterClock
from skillmix_planner.rosters.entries import Entry, RosterRow
from skillmix_planner.rosters.shift_key import Definition
from skillmix_planner.rosters.stretches import length_of, without
from skillmix_planner.tables.reading import Reading
from skillmix_planner.tables.vocabulary import means
from skillmix_planner.tables.working_hours import Span, Stretch, parse_clock_time, parse_spans, start_seconds

_WHOLE_DAY = (0, 2 * DAY)  # with the night that follows it


@dataclass(frozen=True)
class Duty:
    """A Duty is one entry's time on the phones, or off them, in seconds from its day's midnight."""

    row: RosterRow
    day: str  # as written; empty for every day
    stretches: list[Stretch]
    is_on: bool
    breaks: int = 0  # seconds that were taken out of the stretches


def is_code(text: str) -> bool:
    """Tell whether a cell of hours has something else, which needs a meaning."""
    return bool(text.strip("-\N{EN DASH}\N{EM DASH} .")) and not parse_spans(text)


class DutyReader:
    """A DutyReader reads entries under one reading of the codes and of the clock, which all rows share."""

    def __init__(
        self,
        rows: list[RosterRow],
        reading: Reading,
        key: dict[str, Definition],
        opening: list[Stretch],
        notes: list[str],
    ) -> None:
        self._stated_clock = reading.clock
        self._answers = {code.casefold(): meaning for code, meaning in reading.codes.items()}
        self._codes = {code.casefold(): defined.meaning for code, defined in key.items()} | self._answers
        self._off_codes = {code for code, defined in key.items() if defined.is_off_phones}
        self._rows = rows
        self._notes = notes
        # The user's answers are no evidence of the roster's own clock.
        written = [entry for row in rows for entry in row.entries if entry.hours.casefold() not in self._answers]
        spans = {span for entry in written for span in self._spans(entry) or ()}
        self._clock = RosterClock(reading.clock, spans, opening, notes)
        self._statuses = {entry.cell("status") for row in rows for entry in row.entries if entry.hours}

    def duties(self, row: RosterRow) -> Iterator[Duty]:
        """Yield the duty of each of a row's entries that has hours, or says that the whole day is off."""
        shifts = []
        for entry in row.entries:
            if row.is_leave and not self._marks_leave(row, entry):
                continue
            is_on = not row.is_leave and entry.hours not in self._off_codes and self._is_on(row, entry)
            stretches = self._stretches(row, entry, is_on)
            if not is_on:
                yield Duty(row, entry.day, stretches or [_WHOLE_DAY], False)
            elif stretches:
                shifts.append((entry, stretches))
        week = list(dict.fromkeys((stretches[0][0], stretches[-1][1]) for _, stretches in shifts))
        for entry, stretches in shifts:
            working = without(stretches, breaks_in(row, entry, stretches, week, self._clock.lacks_pm, self._notes))
            yield Duty(row, entry.day, working, True, length_of(stretches) - length_of(working))

    def _marks_leave(self, row: RosterRow, entry: Entry) -> bool:
        """Tell whether an entry in a block of leave has hours or a mark, or is the one day that its row lists."""
        if self._spans(entry) or (is_code(entry.hours) and not means(entry.hours, "no")):
            return True
        return not entry.hours and bool(entry.day) and entry.day in row.cells

    def _meaning(self, text: str) -> str:
        return self._codes.get(text.casefold(), text)

    def _spans(self, entry: Entry) -> tuple[Span, ...] | None:
        """Return an entry's hours, which are empty on a day off, or None if they are not understood."""
        text = self._meaning(entry.hours)
        starts, ends = (
            [parse_clock_time(cell) for column, cell in entry.cells if column.role == role] for role in ("start", "end")
        )
        if starts and starts[0] and text == entry.hours:
            spans = tuple(Span(start, end) for start, end in zip(starts, ends, strict=False) if start and end)
            # Some systems write 00:00 to 00:00 for a day off.
            return tuple(span for span in spans if span.start.seconds or span.end.seconds) if spans else None
        if not is_code(text) or means(text, "off"):
            return parse_spans(text) or ()
        return None

    def _is_on(self, row: RosterRow, entry: Entry) -> bool:
        status = entry.cell("status")
        meaning = self._meaning(status)
        if means(meaning, "off"):
            return False
        if not status or not entry.hours or means(meaning, "on") or len(self._statuses) == 1:
            return True
        unknown = [
            text
            for text in sorted(self._statuses)
            if text and not any(means(self._meaning(text), kind) for kind in ("on", "off"))
        ]
        on, off = (shlex.quote(f"{status}={word}") for word in ("on", "off"))
        message = (
            f"has statuses that are not known: {listing([quoted(text) for text in unknown])}; "
            f"say whether each is on the phones, with --code {on} or --code {off}"
        )
        raise row.table.file_error(message, row.line, settings=["--code"])

    def _stretches(self, row: RosterRow, entry: Entry, is_on: bool) -> list[Stretch]:
        if not entry.hours and parse_clock_time(entry.cell("end")):
            raise row.table.file_error(f"has the end {quoted(entry.cell('end'))} without a start; fill it in", row.line)
        spans = self._spans(entry)
        if spans is None:
            return [self._stretch_from_start(row, entry)] if is_on else []
        is_answer = entry.hours.casefold() in self._answers
        stretches = list(map(self._clock.answered_stretch if is_answer else self._clock.stretch, spans))
        is_doubtful = (is_on and bool(row.person)) or any(span.suggests_12_hours for span in spans)
        if is_doubtful and length_of(stretches) > LONGEST_SHIFT and self._stated_clock != "24h":
            hours = "-".join(filter(None, (entry.hours, entry.cell("end"))))
            raise row.table.file_error(
                f"{quoted(hours)} would be {length_of(stretches) / HOUR:.3g} hours of work; "
                "if the times lack their PM, give --clock 12h, and if that is right, --clock 24h",
                row.line,
                settings=["--clock"],
            )
        return stretches

    def _stretch_from_start(self, row: RosterRow, entry: Entry) -> Stretch:
        """Return a shift that has only its start, and a length from the reading. Ask about anything else."""
        column = next(
            column for column, text in entry.cells if column.role in ("hours", "start") and text == entry.hours
        )
        start = parse_clock_time(entry.hours)
        if not start or (entry.hours.isdigit() and column.role == "hours" and not column.length):
            raise self._unknown_codes_error(row, entry)
        if not column.length:
            raise length_question(row, column, f"{quoted(entry.hours)} is a shift's start, without an end", "8h")
        begins = start_seconds(start, self._clock.lacks_pm)
        return begins, begins + round(parse_duration(column.length))

    def _unknown_codes_error(self, row: RosterRow, entry: Entry) -> InvalidInput:
        unknown = dict.fromkeys(
            other.hours for each in self._rows for other in each.entries if self._spans(other) is None
        )
        others = [quoted(code) for code in unknown if code != entry.hours and not parse_clock_time(code)]
        hours, off = (shlex.quote(f"{entry.hours}={meaning}") for meaning in ("08:00-16:30", "off"))
        message = f"{quoted(entry.hours)} is no working time; say what it means, as in --code {hours} or --code {off}"
        if others:
            message += f", and likewise {listing(others)}"
        return row.table.file_error(message, row.line, settings=["--code"])
