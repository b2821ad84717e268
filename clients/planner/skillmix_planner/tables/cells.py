"""This module cleans the text of cells, and recognizes the rows that are labels or totals."""

import unicodedata
from typing import NamedTuple

from skillmix_planner.tables.rows import Row
from skillmix_planner.tables.vocabulary import role_of

TOTALS = r"(?i)^(.{0,20}\s)?((grand|sub)\W?)?(totals?|totale|totaal|sum|suma|somme|summe|gesamt|average|avg|mean)\b"
BLANKS = " \t\n\xa0\u202f\u200b\u3000\ufeff\x1a"


class RowLabel(NamedTuple):
    """A RowLabel is a line, such as "Skill: Orders", that gives the date or the queue of the rows below it."""

    line: int
    role: str
    value: str


def clean(text: str) -> str:
    """Return a cell's text without the blanks around it, and with its accents in one Unicode form."""
    return unicodedata.normalize("NFC", text.strip(BLANKS))


def filled_cells(cells: list[str]) -> list[str]:
    """Return the cleaned cells that are not blank."""
    return [text for text in map(clean, cells) if text]


def parse_label(row: Row) -> RowLabel | None:
    """Return the label in a row such as "Date:,1/14/2027", "Skill,Orders" or "Skill: Orders"."""
    line, cells = row
    parts = filled_cells(cells)
    if len(parts) == 1:
        parts = [clean(part) for part in parts[0].split(":", 1)]
    if len(parts) == 2 and parts[1] and role_of(parts[0]) in ("date", "queue"):
        return RowLabel(line, role_of(parts[0]), parts[1])
    return None
