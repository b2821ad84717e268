"""This module opens a table by finding its header among a file's sheets, title rows and rows of units."""

import re
from collections.abc import Callable, Iterable, Iterator
from itertools import chain, islice
from pathlib import Path
from typing import NamedTuple

from skillmix.checks.faults import quoted
from skillmix.files.text import file_error
from skillmix.units import listing
from skillmix_planner.tables.layout import TableLayout
from skillmix_planner.tables.rows import Row, Sheet, sheets
from skillmix_planner.tables.table import InputTable, RowLabel, clean, filled_cells, parse_label
from skillmix_planner.tables.vocabulary import key

_HEADER_LINES = 100  # at the top of a sheet, in which the header is looked for
_SAMPLE_LINES = 1_000  # at the top of a sheet, from which the columns' contents are judged
_MAX_TITLE_LENGTH = 200  # characters that are matched, which keeps a huge cell from slowing the search
_NOT_A_HEADER = (0, 0)  # the score of such a row
_FIGURE = re.compile(r"[-+]?\d[\d:./, T-]*$|\d+[:./-]\d")
_DATE_OR_TIME = re.compile(r"(?i)\d:\d\d|\d[-/.]\d\d?[-/.]\d")
_UNIT = re.compile(
    r"(?i)[(\[]?(in )?(ms|s|secs?|seconds?|m|mins?|minutes?|h|hrs?|hours?|[hms:]{4,8}|[ymd/.-]{6,10}( [hms:]{4,8})?"
    r"|#|%|-|n|no\.?|number|count|calls|contacts|agents|fte|text|name|date|time|units?)[)\]]?"
)
_DATED_TITLE = re.compile(
    r"(?i)(?:.*\bfor )?((?:[a-z]+,? )?(?:\d[\d./-]{5,9}|\d\d?[ -][a-z]{3,9}[ -]\d{4}|\d\d?, \d{4}))"
)


class _SheetTable(NamedTuple):
    """A _SheetTable is the table that one sheet would give."""

    known_names: int  # in its header; -1 if it has no header
    sheet: str
    table: InputTable


def open_table(path: Path, layout: TableLayout, given: list[str], is_known: Callable[[str], bool]) -> InputTable:
    """Return the table in a file. `given` has the columns that flags name, and `is_known` recognizes other headers."""
    notes: list[str] = []
    return find_table(path, sheets(path, layout, notes), notes, given, is_known)


def find_table(
    path: Path, all_sheets: Iterable[Sheet], notes: list[str], given: list[str], is_known: Callable[[str], bool]
) -> InputTable:
    """Return the table whose header row has the most known or given names. Refuse the file if two sheets tie.

    A table needs no header if columns are given by number.
    """
    references = []
    for text in given:
        references += [part.strip() for part in (text, *re.split("[,+]", text))]
    given_keys = {key(reference) for reference in references if not reference.isdigit()}

    def is_known_or_given(cell: str) -> bool:
        return is_known(cell) or key(cell) in given_keys

    candidates = []
    for name, delimiter, rows in all_sheets:
        head = list(islice(rows, _SAMPLE_LINES))
        scores = [_header_score(cells, is_known_or_given) for _, cells in head[:_HEADER_LINES]]
        best_score = max(scores, default=_NOT_A_HEADER)
        if best_score > _NOT_A_HEADER:
            table = _table_with_header(path, delimiter, head, scores.index(best_score), rows)
            candidates.append(_SheetTable(best_score[0], name, table))
        elif head and any(map(str.isdigit, references)):
            candidates.append(_SheetTable(-1, name, _table_without_header(path, delimiter, head, rows)))
    return _choose_table(path, candidates, notes)


def _choose_table(path: Path, candidates: list[_SheetTable], notes: list[str]) -> InputTable:
    if not candidates:
        remedy = "put the columns' names above them, or give their numbers, as in --time-column 2"
        raise file_error(path, " ".join([f"has no header row; {remedy}", *notes]), settings=["--time-column"])
    most_known = max(candidate.known_names for candidate in candidates)
    best = [candidate for candidate in candidates if candidate.known_names == most_known]
    if len(best) > 1:
        names = listing([candidate.sheet for candidate in best])
        raise file_error(path, f"has several sheets that fit ({names}); choose with --sheet", settings=["--sheet"])
    table = best[0].table
    table.notes += notes
    if len(candidates) > 1:
        table.notes.append(f"Only the sheet {quoted(best[0].sheet)} was read; --sheet chooses another.")
    return table


def _table_without_header(path: Path, delimiter: str, head: list[Row], rest: Iterator[Row]) -> InputTable:
    """Return a table with numbered columns, as many as most of its first rows have."""
    widths = [len(cells) for _, cells in head if cells]
    header = [f"column {column + 1}" for column in range(max(widths, key=widths.count, default=1))]
    return InputTable(path, delimiter, header, 0, chain(head, rest), [cells for _, cells in head])


def _table_with_header(
    path: Path, delimiter: str, head: list[Row], header_index: int, rest: Iterator[Row]
) -> InputTable:
    """Return the table below a header, with the labels above the header and any row of units right under it."""
    header_line, header_cells = head[header_index]
    header = [clean(cell) for cell in header_cells]
    while not header[-1]:
        header.pop()
    body = head[header_index + 1 :]
    units = _parse_units(body[0][1]) if body else {}
    if units:
        body = body[1:]
    labels = []
    for row in head[:header_index]:
        if label := parse_label(row) or _parse_dated_title(row):
            labels.append(label)
    sample = [cells for _, cells in body]
    return InputTable(path, delimiter, header, header_line, chain(body, rest), sample, units, labels)


def _parse_units(cells: list[str]) -> dict[int, str]:
    """Return each column's unit if a row has nothing but units, and otherwise none."""
    units = {column: clean(cell) for column, cell in enumerate(cells) if clean(cell)}
    return units if all(map(_UNIT.fullmatch, units.values())) else {}


def _parse_dated_title(row: Row) -> RowLabel | None:
    """Return the date of a title such as "Forecast for 14 January 2027". Any other date may be the day of printing."""
    line, cells = row
    title = _DATED_TITLE.fullmatch(", ".join(filled_cells(cells))[:_MAX_TITLE_LENGTH])
    if not title or re.match("(?i)print|run|export|creat|generat", title[1]):
        return None
    return RowLabel(line, "date", title[1])


def _header_score(cells: list[str], is_known: Callable[[str], bool]) -> tuple[int, int]:
    """Return how much a row looks like a header: its number of known names, and then of names of any kind.

    A title has one cell, and a row of data has mostly numbers.
    """
    filled = filled_cells(cells)
    words = [cell for cell in filled if not _FIGURE.match(cell)]
    known = len([word for word in words if is_known(word)])
    times = len([cell for cell in filled if _DATE_OR_TIME.search(cell)])
    if times and any(re.fullmatch(r"\d+([.,]\d+)?", cell) for cell in filled):
        return _NOT_A_HEADER
    if times >= max(len(filled) - 1, 3):  # days or intervals across the top
        return max(known, 1), len(filled)
    if not known and (len(filled) < 2 or len(words) < len(filled)):
        return _NOT_A_HEADER
    if len(filled) <= 2 and filled[0].endswith(":"):  # a label, as in "Date:,4 January"
        return _NOT_A_HEADER
    return known, len(words)
