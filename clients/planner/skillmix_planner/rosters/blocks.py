"""This module decides what the title above a block of a roster's rows says of them: that they are work, or leave."""

import shlex
from dataclasses import replace
from itertools import groupby

from skillmix.checks.faults import quoted
from skillmix_planner.rosters.entries import RosterRow
from skillmix_planner.tables.reading import Reading
from skillmix_planner.tables.selection import fold_name
from skillmix_planner.tables.vocabulary import means

_LONGEST_CODE = 3  # letters; a title as short, such as "Al", may well be a name


def with_leave_marked(rows: list[RosterRow], reading: Reading) -> list[RosterRow]:
    """Mark the rows under a title for leave. Ask about an unknown title under which people have a day once more."""
    codes = {code.casefold(): meaning for code, meaning in reading.codes.items()}
    marked: list[RosterRow] = []
    above: set[tuple[str, str]] = set()
    for title, group in groupby(rows, lambda row: row.title):
        block = list(group)
        days = {(fold_name(row.person), entry.day) for row in block for entry in row.entries if entry.hours}
        repeats = any(person for person, _ in days & above)
        if title:
            table, answer = block[0].table, codes.get(title.text.casefold(), "")
            says_leave = len(title.text) > _LONGEST_CODE and means(title.text, "off")
            is_work = means(answer or title.text, "on")
            on, off = (shlex.quote(f"{title.text}={word}") for word in ("on", "off"))
            if means(answer, "off") or (says_leave and not is_work and (repeats or title.is_apart)):
                block = [replace(row, is_leave=True) for row in block]
                if days:
                    table.notes.append(f"The rows under {quoted(title.text)} are time off the phones.")
            elif not is_work and days and (says_leave or (repeats and not reading.repeated)):
                message = (
                    f"has further rows under {quoted(title.text)}; "
                    f"say whether they are on the phones, with --code {on} or --code {off}"
                )
                raise table.file_error(message, title.line, settings=["--code"])
            elif not is_work and title.is_apart and above and _people(days) - _people(above):
                note = f"the rows under {quoted(title.text)} are on the phones; --code {off} says otherwise."
                table.notes.append(f"ASSUMPTION: {note}")
        above |= days
        marked += block
    return marked


def _people(days: set[tuple[str, str]]) -> set[str]:
    return {person for person, _ in days}
