"""This module prepares a table's reading for the page, which shows each column's role above the first rows."""

import re
from dataclasses import dataclass
from typing import Any

from skillmix_planner.tables.account import Overview
from skillmix_planner.tables.days import is_day_or_time
from skillmix_planner.tables.reading import OWN_HEADER, ROLES
from skillmix_planner.tables.table_file import TableFile

# Just enough is shown to recognize the columns.
PREVIEW_ROWS = 8
PREVIEW_COLUMNS = 60
PREVIEW_CELL_LENGTH = 80
_ROLE_ANSWER = re.compile(r"role-(\d{1,4})")  # the key of the answer for the column with that number


@dataclass(frozen=True)
class ShownColumn:
    """A ShownColumn is a column's header, what it is read as, and what else it could be."""

    header: str
    role: str  # empty if it has none
    choices: dict[str, str]  # the label of each role


@dataclass(frozen=True)
class ShownReading:
    """A ShownReading holds what the page shows of a table and remembers of it, without the table itself."""

    columns: list[ShownColumn]
    rows: list[tuple[int, list[str]]]
    overview: Overview | None
    text: str  # the reading, as YAML
    lasting_names: list[str]  # the headers that another export of the same kind will have too


def shown_reading(file: TableFile, is_complete: bool) -> ShownReading | None:
    """Return the reading of a file's table as far as it got, or None if no table was found."""
    table = file.table
    if not table:
        return None
    kind = table.reading.kind or "intervals"
    columns = []
    for index, header in enumerate(table.header[:PREVIEW_COLUMNS]):
        choices = {role: role.replace("_", " ") for role in ROLES[kind]}
        if kind == "intervals":
            choices = {f"calls of {OWN_HEADER}": "calls of this queue or day"} | choices
        elif kind == "roster" and header:
            choices = {f"hours of {header}": "hours of this day"} | choices
        role = ", ".join(column.role_text for own, column in table.roles if own == index)
        columns.append(ShownColumn(header[:PREVIEW_CELL_LENGTH], role, choices))
    rows = [(line, shorten_row(cells)) for line, cells in table.sample[:PREVIEW_ROWS]]
    lasting_names = [name for name in table.header if not is_day_or_time(name)]
    return ShownReading(columns, rows, table.overview, file.reading_text(is_complete), lasting_names)


def shorten_row(cells: list[str]) -> list[str]:
    """Return as much of a row as is shown."""
    return [cell[:PREVIEW_CELL_LENGTH] for cell in cells[:PREVIEW_COLUMNS]]


def role_answers(answers: dict[str, Any]) -> list[str]:
    """Return the roles that the planner has chosen above the columns, as values of `--column`."""
    chosen = {match[1]: role for key, role in answers.items() if (match := _ROLE_ANSWER.fullmatch(key)) and role}
    return [f"column {number}={role}" for number, role in chosen.items()]
