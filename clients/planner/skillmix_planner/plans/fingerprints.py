"""This module fingerprints a plan's workbook, so that reading it back can tell which parts a planner has edited.

The sheets say the same thing in several ways, so without these nobody could tell which of two that disagree is meant.
The fingerprints are stored in a hidden sheet. The staffing has one for each column, and every other sheet has one.
"""

import hashlib
import re
from collections.abc import Iterable
from contextlib import suppress

from skillmix_planner.plans.figures import Figure
from skillmix_planner.plans.sheets import Cell, ColumnSum, Rows
from skillmix_planner.tables.workbooks import cell_text

HIDDEN_SHEET = "skillmix"
STAFFING = "Staffing"
ROSTER = "Roster"
PATTERNS = "Patterns"
BREAKS = "Breaks"
FIRST_PERIOD = "first period"  # a row of the hidden sheet, which says what the plan's dates were
TOTAL = "all teams"  # the roster's last row
_UNSTABLE_CHARACTERS = re.compile(r"_x[0-9A-F]{4}_|[^!-~\w]")  # programs save these in different ways
WorkbookPart = tuple[str, str]  # a sheet, and for the staffing a column's header


def as_read(rows: Rows) -> list[list[str]]:
    """Return the texts that reading these cells back will give."""
    return [[_text_as_read(cell) for cell in row] for row in rows]


def _text_as_read(cell: Cell) -> str:
    if isinstance(cell, Figure | ColumnSum):
        return cell_text(cell.value)
    return "" if cell is None else cell_text(cell)


def is_total(row: list[str]) -> bool:
    """Tell whether a row of the roster is its row of totals."""
    return row[:1] == [TOTAL] and not any(row[1:3])


def fingerprints(sheets: dict[str, list[list[str]]]) -> dict[WorkbookPart, str]:
    """Return a digest of each part. Sorting rows, and a program's own way of saving them, change none."""
    digests = {}
    for name, rows in sheets.items():
        rows = [row for row in rows if any(row) and not (name == ROSTER and is_total(row))]
        if name != STAFFING:
            digests[name, ""] = _digest(rows)
        elif rows:
            for column, header in enumerate(rows[0][1:], 1):
                if header:
                    digests[name, canonical_text(header)] = _digest([row[0], row[column]] for row in rows[1:])
    return digests


def _digest(rows: Iterable[list[str]]) -> str:
    lines = sorted("\t".join(map(canonical_text, row)).rstrip("\t") for row in rows)
    return "#" + hashlib.sha256("\n".join(lines).encode()).hexdigest()[:16]


def canonical_text(text: str) -> str:
    """Return a cell's text without what saving it again may change."""
    with suppress(ValueError):
        return f"{float(text):.9g}"
    return _UNSTABLE_CHARACTERS.sub("", text.removesuffix(" 00:00:00"))
