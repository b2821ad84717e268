"""This module opens a roster's sheets, and sorts their rows into shifts, the key to the codes, and totals."""

import re
from collections import Counter
from collections.abc import Iterator
from dataclasses import dataclass, replace
from itertools import chain, islice

from skillmix.checks.faults import quoted
from skillmix.units import HOUR, listing
from skillmix.v1.model_pb2 import Problem
from skillmix_planner.guessing.roster_questions import ask_about_unused
from skillmix_planner.guessing.rosters import is_roster_header, propose_roster, roster_header_line
from skillmix_planner.rosters.blocks import with_leave_marked
from skillmix_planner.rosters.clock import open_times
from skillmix_planner.rosters.duties import Duty, DutyReader, is_code
from skillmix_planner.rosters.entries import RosterRow, roster_rows
from skillmix_planner.rosters.shift_key import Definition, check_key, definitions_in, find_key
from skillmix_planner.rosters.stretches import length_of
from skillmix_planner.tables.cells import TOTALS, clean
from skillmix_planner.tables.headers import find_table, with_stated_names
from skillmix_planner.tables.numbers import parse_number
from skillmix_planner.tables.rows import sheets
from skillmix_planner.tables.selection import fold_name
from skillmix_planner.tables.table import REMARK_OR_TOTAL, InputTable
from skillmix_planner.tables.table_file import TableFile
from skillmix_planner.tables.vocabulary import means
from skillmix_planner.tables.working_hours import parse_clock_time

_HEADER_ROWS = 30  # at the top of a sheet, among which the header is looked for
_KEY_ROWS = 200  # at the top of a sheet that is no roster, among which a key is looked for
_MAX_COLUMNS = 1_200  # a year of days, each with a start, an end and a length
_HOURS_TOLERANCE = 0.01  # share by which the hours may differ from the file's own total


@dataclass(frozen=True)
class Roster:
    """A Roster holds the tables of a file that are rosters, their duties, and notes for the planner."""

    tables: list[InputTable]
    duties: list[Duty]
    notes: list[str]


def read_duties(file: TableFile, problem: Problem) -> Roster | None:
    """Return the duties on every sheet that is a roster, or None if none is."""
    pools = [pool.name for pool in problem.pools]
    tables, other_cells, other_sheets = _open_sheets(file, pools)
    rows = [row for table in tables for row in roster_rows(table, pools)]
    if not tables:
        return None
    if not rows:
        raise tables[0].file_error("has a header but no rows", tables[0].header_line)
    notes = [f"These sheets hold no roster: {listing(list(map(quoted, other_sheets)))}."] if other_sheets else []
    rows, key = _separate_key(rows, other_cells)
    file.table = rows[0].table if rows else tables[0]
    answered = {code.casefold() for code in file.stated.codes}
    key = {code: defined for code, defined in key.items() if code.casefold() not in answered}
    notes += check_key(file.table, key, Counter(entry.hours for row in rows for entry in row.entries))
    codes = {code: defined.meaning for code, defined in key.items()} | file.stated.codes
    reader = DutyReader(rows, file.stated, key, open_times(problem), notes)
    duties = []
    for table in tables:
        own_rows = with_leave_marked([row for row in rows if row.table is table], file.stated)
        duties += _duties_in(table, own_rows, reader, codes)
    return Roster(tables, duties, notes)


def _duties_in(table: InputTable, rows: list[RosterRow], reader: DutyReader, codes: dict[str, str]) -> list[Duty]:
    """Return the duties in one table's rows, and account for the rows that have none."""
    counts = [row for row in rows if _may_be_count(row, codes)]
    count_lines = {row.line for row in counts}
    shifts = [row for row in rows if row.line not in count_lines]
    ask_about_unused(table, {row.line for row in shifts if any(entry.hours for entry in row.entries)}, codes)
    duties = [duty for row in shifts for duty in reader.duties(row)]
    for row in counts:
        if re.match(TOTALS, next(filter(None, row.cells))) or _counts_the_others(row, duties):
            table.account.leave_out([row.line], REMARK_OR_TOTAL)
        else:
            duties += reader.duties(row)
    working = {duty.row.line for duty in duties if duty.is_on}
    table.account.leave_out(sorted({row.line for row in shifts} - working), "with no time on the phones")
    table.notes += _check_total_hours(table, [row for row in rows if row.line in working], duties)
    return duties


def _open_sheets(file: TableFile, pools: list[str]) -> tuple[list[InputTable], list[list[str]], list[str]]:
    """Return the tables that are rosters, the rows that lie outside those, and the names of the other sheets."""
    is_known = with_stated_names(is_roster_header, file.stated)
    tables: list[InputTable] = []
    other_cells, other_sheets = [], []
    for name, delimiter, rows in sheets(file.path, replace(file.stated, sheet=None), []):
        head = list(islice(rows, _KEY_ROWS))
        line = file.stated.header_line or roster_header_line(head[:_HEADER_ROWS], is_known)
        table = None
        if line and file.stated.sheet in (None, name) and max(len(cells) for _, cells in head) <= _MAX_COLUMNS:
            table = find_table(
                file.path, (name, delimiter, chain(head, rows)), replace(file.stated, header_line=line), is_known
            )
        if table and _is_roster(file, table, pools, is_first=not tables):
            tables.append(table)
            head = [row for row in head if row[0] < table.header_line]
        elif head and not file.stated.sheet:
            other_sheets.append(name)
        other_cells += [list(map(clean, cells)) for _, cells in head]
    return tables, other_cells, other_sheets


def _is_roster(file: TableFile, table: InputTable, pools: list[str], is_first: bool) -> bool:
    """Complete a table's reading, and tell whether it then says who works when."""
    names = set(map(fold_name, table.header))
    if not file.stated.columns and not names.isdisjoint(map(fold_name, pools)) and "time" in names:
        return False  # it has the people of each period
    stated = file.stated.columns
    if table.sheet:  # the sheets may differ in their days, and one may hold only the key
        stated = tuple(column for column in stated if table.by_name(column.name, "--column") is not None)
    table.follow(replace(file.stated, kind="roster", columns=stated))
    earlier, file.table = file.table, table if is_first else file.table
    propose_roster(table, pools)
    has_people = any(column.role in ("person", "people", "days") for _, column in table.roles)
    is_by_period = table.columns("start") and not table.columns("end", "person") and not stated
    if has_people and any(column.role in ("hours", "start") for _, column in table.roles) and not is_by_period:
        return True
    file.table = earlier
    return False


def _separate_key(rows: list[RosterRow], other_cells: list[list[str]]) -> tuple[list[RosterRow], dict[str, Definition]]:
    """Return the rows that are no part of a key, and what the key says. It may be above, below, beside or elsewhere."""
    codes = {entry.hours for row in rows for entry in row.entries if is_code(entry.hours)}
    codes -= {entry.hours for row in rows for entry in row.entries if parse_clock_time(entry.cell("start"))}
    words = {code for code in codes if code.isdigit() or not parse_clock_time(code)}  # without a key's own times
    shifts = []
    for row in rows:
        # In a person's row, Monday's code may well stand before Tuesday's hours.
        is_key_row = row.person in codes or not row.person or re.search(r"(?i)[=:]|^(key|legend)", row.person)
        if is_key_row and row.table.columns("person") and definitions_in(row.cells, words):
            row.table.account.leave_out([row.line], "of the key")
            other_cells.append(row.cells)
        else:
            shifts.append(row)
            other_cells.append(row.cells[max(row.table.used()) + 1 :])
    used = {entry.hours for row in shifts for entry in row.entries}
    return shifts, find_key(other_cells, codes & used)


def _may_be_count(row: RosterRow, codes: dict[str, str]) -> bool:
    """Tell whether a row has only small numbers in place of hours, or is called a total and has no hours."""
    cells = [entry.hours for entry in row.entries if entry.hours]
    if re.match(TOTALS, first := next(filter(None, row.cells))) and means(first, "total"):
        return all(map(is_code, cells))
    are_numbers = all(re.fullmatch(r"\d{1,3}([.,]\d+)?", cell) and cell not in codes for cell in cells)
    return bool(cells) and are_numbers and not any(entry.cell("end") for entry in row.entries)


def _counts_the_others(row: RosterRow, duties: list[Duty]) -> bool:
    """Tell whether each of a row's numbers is that day's people, or hours, in all the other rows or those above."""

    def totals(day: str) -> Iterator[float]:
        same_day = [duty for duty in duties if duty.day == day and duty.is_on]
        above = sorted((duty for duty in same_day if duty.row.line < row.line), key=lambda duty: -duty.row.line)
        for some in (same_day, [duty for duty in above if duty.row.team == above[0].row.team]):
            yield len(some)
            yield sum(length_of(duty.stretches) for duty in some) / HOUR

    return all(float(entry.hours.replace(",", ".")) in totals(entry.day) for entry in row.entries if entry.hours)


def _check_total_hours(table: InputTable, rows: list[RosterRow], duties: list[Duty]) -> list[str]:
    """Return a note on whether the hours agree with the columns in which the roster adds them up."""
    columns = [index for index, column in table.roles if column.role == "total" and column.of] or table.columns("total")
    cells = [cells[column] for cells in {row.line: row.cells for row in rows}.values() for column in columns]
    total = sum(
        parse_number(cell.replace(",", "."), ".") or getattr(parse_clock_time(cell), "seconds", 0) / HOUR
        for cell in cells
    )
    if not total:
        return []
    own = [duty for duty in duties if duty.is_on]
    net = sum(length_of(duty.stretches) for duty in own) / HOUR
    gross = net + sum(duty.breaks for duty in own) / HOUR
    if min(abs(total - net), abs(total - gross)) <= _HOURS_TOLERANCE * total:
        return [f"The hours agree with the roster's own in {table.quoted_names(columns[:1])}."]
    return [f"CHECK: {table.quoted_names(columns[:1])} comes to {total:,.0f} hours, but the shifts to {net:,.0f}."]
