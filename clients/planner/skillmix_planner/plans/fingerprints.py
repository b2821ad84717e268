"""Fingerprints of a plan's workbook, which tell on reading which of its parts a planner has edited.

The sheets say the same thing in several ways, so without these nobody could tell which of two that disagree is meant.
They stand in a hidden sheet. The staffing has one for each column, and every other sheet one as a whole.
"""

import hashlib
import re
from collections.abc import Iterable
from contextlib import suppress

from skillmix_planner.plans.figures import Figure
from skillmix_planner.plans.sheets import Cell, ColumnSum, Rows
from skillmix_planner.tables.workbooks import cell_text

SHEET = "skillmix"
STAFFING, ROSTER, PATTERNS, BREAKS = "Staffing", "Roster", "Patterns", "Breaks"
FIRST_PERIOD = "first period"  # a row of the hidden sheet, which says what the plan's dates were
TOTAL = "all teams"  # the roster's last row
_ESCAPED = re.compile(r"_x[0-9A-F]{4}_|[^!-~\w]")  # what programs write in different ways
Part = tuple[str, str]  # a sheet, and for the staffing a column's header


def as_read(rows: Rows) -> list[list[str]]:
    """Return the texts that reading these cells back will give."""
    return [[_text(cell) for cell in row] for row in rows]


def _text(cell: Cell) -> str:
    if isinstance(cell, Figure | ColumnSum):
        return cell_text(cell.value)
    return "" if cell is None else cell_text(cell)


def is_total(row: list[str]) -> bool:
    return row[:1] == [TOTAL] and not any(row[1:3])


def fingerprints(sheets: dict[str, list[list[str]]]) -> dict[Part, str]:
    """Return a digest of each part. Sorting rows, and a program's own way of saving them, change none."""
    found = {}
    for name, rows in sheets.items():
        rows = [row for row in rows if any(row) and not (name == ROSTER and is_total(row))]
        if name != STAFFING:
            found[name, ""] = _digest(rows)
            continue
        for column, header in enumerate(rows[0] if rows else []):
            if column and header:
                found[name, plain(header)] = _digest([row[0], row[column]] for row in rows[1:])
    return found


def _digest(rows: Iterable[list[str]]) -> str:
    lines = sorted("\t".join(map(plain, row)).rstrip("\t") for row in rows)
    return "#" + hashlib.sha256("\n".join(lines).encode()).hexdigest()[:16]


def plain(text: str) -> str:
    """Return a cell's text without what saving it again may change."""
    with suppress(ValueError):
        return f"{float(text):.9g}"
    return _ESCAPED.sub("", text.removesuffix(" 00:00:00"))
