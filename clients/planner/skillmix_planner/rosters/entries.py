"""This module follows a roster's reading, and takes from each row what it says of each day, still as written."""

import re
from collections.abc import Collection, Iterator
from dataclasses import dataclass, field, replace
from itertools import islice, pairwise
from typing import NamedTuple

import polars as pl

from skillmix_planner.tables.cells import clean
from skillmix_planner.tables.days import is_day, is_timestamp
from skillmix_planner.tables.reading import Column
from skillmix_planner.tables.selection import chosen_rows, fold_name, where_columns
from skillmix_planner.tables.table import InputTable
from skillmix_planner.tables.vocabulary import means
from skillmix_planner.tables.working_hours import parse_spans, people_in

MAX_SHIFTS = 100_000  # which bounds the work that a file can cause
_MAX_CELL_LENGTH = 100
_DAY_AND_CLOCK = re.compile(r"(.{6,30}?)[T ,]+(\d\d?:\d\d.*)")


@dataclass(frozen=True)
class Entry:
    """An Entry is what one row says of one day."""

    day: str  # empty for every day
    cells: list[tuple[Column, str]]  # the hours, start, end, breaks and status, each with its column

    def cell(self, role: str) -> str:
        """Return the first cell with a role, which is empty if there is none."""
        return next((text for column, text in self.cells if column.role == role), "")

    @property
    def hours(self) -> str:
        """Return the cell that has the hours, the start or a code."""
        return self.cell("hours") or self.cell("start")


class Title(NamedTuple):
    """A Title is a text that stands alone above some rows. It may also be the name of a person without shifts."""

    text: str
    line: int
    is_apart: bool  # below a blank row


@dataclass(frozen=True)
class RosterRow:
    """A RosterRow is one row of a roster: who works, and an entry for each of its days."""

    table: InputTable = field(repr=False)
    line: int
    person: str  # empty for a group
    people: str
    team: str
    entries: list[Entry]
    cells: list[str]  # all of them, as a key or a total may stand anywhere
    title: Title | None = None
    is_leave: bool = False  # by its title


def roster_rows(table: InputTable, pools: Collection[str]) -> list[RosterRow]:
    """Return the rows that the reading chooses. Without a column of teams, a heading or the sheet may name a pool."""
    pool_names = {fold_name(pool) for pool in pools}
    titles = [label.value for label in table.labels if label.role == "queue"]
    team = next((name for name in (*titles, table.sheet) if fold_name(name) in pool_names), "")
    owners = list(dict.fromkeys(column.of for _, column in table.roles if column.role in ("hours", "start")))
    days = dict(zip(owners, owners, strict=True))
    rows = []
    for line, cells, title in _chosen_cells(table, pool_names):
        filled = [cell for cell in cells if cell]
        if new_days := _days_in_header(table, cells):
            days |= new_days
            table.account.leave_out([line], "that repeat the header")
        elif len(filled) == 1 and fold_name(filled[0].rpartition(":")[2]) in pool_names:
            team = filled[0].rpartition(":")[2]
            table.account.leave_out([line], "that name the team below")
        else:
            rows += [replace(row, title=title) for row in _rows_in(table, line, cells, days, team)]
    return rows


def _chosen_cells(table: InputTable, pool_names: Collection[str]) -> Iterator[tuple[int, list[str], Title | None]]:
    """Yield the rows that are not blank and meet the reading's conditions, each at least as wide as the header."""
    rows = {}
    for line, row in islice(table.all_rows(), MAX_SHIFTS + 1):
        cells = [clean(cell)[:_MAX_CELL_LENGTH] for cell in row]
        if any(cells):
            rows[line] = cells + [""] * (len(table.header) - len(cells))
    if next(table.all_rows(), None) or len(rows) > MAX_SHIFTS:
        raise table.file_error(f"has over {MAX_SHIFTS:,} shifts, which is the limit")
    table.account.rows += len(rows)
    titles = dict(_titles(table, rows, pool_names))
    for column in table.columns("days"):  # merged cells have their day on the first row only
        for above, cells in pairwise(rows.values()):
            cells[column] = cells[column] or (above[column] if is_day(above[column]) else "")
    conditions = {str(column): [cells[column] for cells in rows.values()] for column in where_columns(table)}
    for line in chosen_rows(table, pl.DataFrame({"line": list(rows), **conditions}))["line"]:
        yield line, rows[line], titles[line]


def _titles(
    table: InputTable, rows: dict[int, list[str]], pool_names: Collection[str]
) -> Iterator[tuple[int, Title | None]]:
    """Yield the title that each line stands under. It holds until another, a team's name or a further header."""
    title, has_rows = None, False
    people: set[str] = set()
    names, hours = table.columns("person"), table.columns("hours", "start")
    for line, cells in rows.items():
        first, text = next((index, cell) for index, cell in enumerate(cells) if cell)
        is_alone = sum(map(bool, cells)) == 1
        is_title = not is_day(text) and text not in people and (first not in hours or means(text, "off"))
        is_apart = line - 1 not in rows and line - 1 != table.header_line
        if _days_in_header(table, cells):
            if is_title and first < len(table.header) and text != table.header[first]:
                title = Title(text, line, is_apart)
            elif has_rows:
                title = None
            has_rows = False
        elif is_alone and is_title:
            is_team = fold_name(text.rpartition(":")[2]) in pool_names
            title, has_rows = None if is_team else Title(text, line, is_apart), False
        else:
            has_rows = True
            people.update(cells[column] for column in names)
        yield line, title


def _days_in_header(table: InputTable, cells: list[str]) -> dict[str, str]:
    """Return the new day of each column's owner, if a row is a further header, as above another week."""
    columns = [(index, column.of) for index, column in table.roles if column.role in ("hours", "start")]
    if all(cells[index] and table.header[index].endswith(cells[index]) for index, _ in columns):
        return {owner: owner for _, owner in columns}
    are_days = all(owner and is_day(cells[index]) and not parse_spans(cells[index]) for index, owner in columns)
    return {owner: cells[index] for index, owner in columns} if are_days and len(columns) > 1 else {}


def _rows_in(table: InputTable, line: int, cells: list[str], days: dict[str, str], team: str) -> list[RosterRow]:
    """Return a row with an entry for each day across the top, or a row for each column of a person or of people."""

    def joined(role: str) -> str:
        return " ".join(filter(None, (cells[column] for column in table.columns(role))))

    def entry(owner: str, day: str) -> Entry:
        own = [(column, cells[index]) for index, column in table.roles if column.of in ("", owner)]
        for position, (column, text) in enumerate(own):
            if column.role in ("start", "end") and is_timestamp(text) and not text.startswith("1900"):
                date, clock = _split_timestamp(text)
                own[position] = (column, clock)
                day = day or (date if column.role == "start" else "")
        return Entry(table.reading.codes.get(day, day), own)

    people = _people([cells[column] for column in table.columns("people")])
    team = joined("team") or team
    if counts := [(column.of, cells[index]) for index, column in table.roles if column.role == "people" and column.of]:
        return [
            RosterRow(table, line, joined("person"), str(people_in(count) or count), team, [entry("", day)], cells)
            for day, count in counts
            if people_in(count) != 0
        ]
    if table.columns("days") and "" not in days:
        return [RosterRow(table, line, owner, people, team, [entry(owner, joined("days"))], cells) for owner in days]
    entries = [entry(owner, day or joined("days")) for owner, day in days.items()]
    return [RosterRow(table, line, joined("person"), people, team, entries, cells)]


def _people(cells: list[str]) -> str:
    """Return a row's number of people: one, that in a single cell, or the sum of several, where a name is one."""
    if len(cells) < 2:
        return cells[0] if cells else "1"
    return str(sum(1 if (count := people_in(cell)) is None else count for cell in cells))


def _split_timestamp(text: str) -> tuple[str, str]:
    match = _DAY_AND_CLOCK.fullmatch(text)
    return (match[1], match[2]) if match else ("", text)
