"""This module asks about any column of a roster that has no role, and may change who is on the phones."""

import re
from collections import Counter
from collections.abc import Collection

from skillmix.checks.faults import quoted
from skillmix.units import listing
from skillmix_planner.tables.days import is_timestamp
from skillmix_planner.tables.selection import where_columns
from skillmix_planner.tables.table import InputTable
from skillmix_planner.tables.vocabulary import means
from skillmix_planner.tables.working_hours import parse_clock_time, parse_spans

MAX_GROUP_VALUES = 8  # a column with more names people or remarks, and not kinds of work


def is_time(text: str) -> bool:
    """Tell whether a text is a time of day, and not a small number that could be anything."""
    return (bool(parse_clock_time(text)) and not re.fullmatch(r"\d\d?([.,]\d+)?", text)) or is_timestamp(text)


def ask_about_unused(table: InputTable, lines: Collection[int], codes: Collection[str]) -> None:
    """Ask about a column without a role that has times or hours, or that parts the rows on some lines into groups.

    A key beside the roster, which begins with a column of its `codes`, needs no role.
    """
    is_shift = [line in lines for line, _ in table.sample]
    hours = {value for index, column in table.roles if column.role == "hours" for value in table.values(index)}
    for column in sorted(set(table.unused()) - set(where_columns(table))):
        cells = [cell for cell, counts in zip(table.cells(column), is_shift, strict=True) if counts]
        values = sorted(set(cells) - {""})
        is_beside = column > max(table.used()) and not all(table.header[column - 1 : column + 1])
        if is_beside and any(re.split(r"[\s:=]", value)[0] in codes for value in values):
            return
        name, ignore = table.quoted_names([column]), f"--column {table.assignment(column, 'ignore')}"
        examples = listing([quoted(value) for value in values], 4)
        if any(parse_spans(value) or is_time(value) or value in hours for value in values):
            role = "hours of Monday" if any(own.of for _, own in table.roles) else "break"
            use = f"--column {table.assignment(column, role)}"
            message = f"{name} has times ({examples}); say what they are, as in {use}, or give {ignore}"
            raise table.file_error(message, table.header_line, settings=["--column"])
        if _may_name_more_people(table, column):
            people = f"--column {table.assignment(column, 'people')}"
            message = f"{name} may name people ({examples}); if each is at work, give {people}, and if not, {ignore}"
            raise table.file_error(message, table.header_line, settings=["--column"])
        if 1 < len(set(cells)) <= MAX_GROUP_VALUES and not _are_identifiers(table, column):
            where = table.assignment(column, _likeliest_off(table.header[column], cells), "!=")
            message = (
                f"{name} parts the rows into groups ({examples}); if some take no calls, leave them out as in "
                f"--where {where}; if all do, give {ignore}; or give it a role such as status, days or person"
            )
            raise table.file_error(message, table.header_line, settings=["--where", "--column"])


def _likeliest_off(header: str, cells: list[str]) -> str:
    """Return the value that most likely marks those who take no calls: by what it says, or else the rarest."""
    answer = "yes" if means(header, "off") else "no" if means(header, "on") else "off"
    counts = Counter(filter(None, cells))
    return min(counts, key=lambda value: (not means(value, answer), means(value, "on"), counts[value], value))


def _may_name_more_people(table: InputTable, column: int) -> bool:
    """Tell whether a column is one of several with the same names, as in a roster that lists each shift's people."""
    others = {
        value
        for other in table.columns("person", "people") + table.unused()
        if other != column
        for value in table.values(other)
    }
    names = {value for value in table.values(column) if value[0].isalpha() and len(value) > 2}
    return len(names) > 2 and not table.columns("person") and 2 * len(names & others) >= len(names)


def _are_identifiers(table: InputTable, column: int) -> bool:
    """Tell whether a column has a number or address of its own for each person or each row, and so makes no groups."""
    cells = table.cells(column)
    people = list(zip(*map(table.cells, table.columns("person")), strict=True)) or cells
    is_own = len(set(cells)) in (len(cells), len(set(people)))
    return is_own and all(re.search(r"\d|@", value) for value in table.values(column))
