"""This module opens a table by finding its header among a file's sheets, title rows and rows of units."""

import re
from collections.abc import Callable, Iterable, Iterator
from dataclasses import replace
from itertools import chain, islice
from pathlib import Path

from skillmix.checks.faults import quoted
from skillmix.files.text import file_error
from skillmix.units import listing
from skillmix_planner.tables.cells import RowLabel, clean, filled_cells, parse_label
from skillmix_planner.tables.days import is_day, parse_any_date, parse_partial_day
from skillmix_planner.tables.reading import Kind, Reading
from skillmix_planner.tables.rows import Row, Sheet
from skillmix_planner.tables.table import InputTable
from skillmix_planner.tables.table_file import TableFile
from skillmix_planner.tables.vocabulary import key, role_of, weekday_of

IsKnown = Callable[[str], bool]  # tells whether a cell is a usual header in some kind of table

_HEADER_LINES = 100  # at the top of a sheet, in which the header is looked for
_SAMPLE_LINES = 1_000  # at the top of a sheet, from which the columns' contents are judged
_MAX_HEADING_ROWS = 2  # above a header, which may say whose its columns are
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


def open_table(file: TableFile, kind: Kind, sheets: Iterable[Sheet], notes: list[str], is_known: IsKnown) -> InputTable:
    """Return the table whose header has the most known names, with the stated reading. Ask if other sheets fit too."""
    is_known = with_stated_names(is_known, file.stated)
    tables = [table for sheet in sheets if (table := find_table(file.path, sheet, file.stated, is_known))]
    if not tables:
        remedy = "put the columns' names above them, or give their numbers, as in --time-column 2"
        raise file_error(file.path, " ".join([f"has no header row; {remedy}", *notes]), settings=["--time-column"])

    def known_names(table: InputTable) -> int:
        return sum(map(is_known, table.header)) if table.header_line else -1

    best = max(tables, key=known_names)
    fitting = [table.sheet for table in tables if known_names(table) == known_names(best) or _is_like(table, best)]
    if len(fitting) > 1:
        message = f"has several sheets that fit ({listing(fitting)}); choose with --sheet"
        raise file_error(file.path, message, settings=["--sheet"])
    best.notes += notes
    if len(tables) > 1:
        best.notes.append(f"Only the sheet {quoted(best.sheet)} was read; --sheet chooses another.")
    file.table = best
    best.follow(replace(file.stated, kind=kind))
    return best


def _is_like(table: InputTable, best: InputTable) -> bool:
    """Tell whether a table has the same kinds of times as the best one, and one of its kinds of figures."""
    roles, best_roles = ({role_of(name) for name in each.header} - {"", "other", "queue"} for each in (table, best))
    times = best_roles & {"date", "time"}
    return bool(times) and times <= roles and bool(roles & best_roles - times)


def _stated_names(reading: Reading) -> list[str]:
    return [part.strip() for column in reading.columns for part in (column.name, *re.split("[,+]", column.name))]


def with_stated_names(is_known: IsKnown, reading: Reading) -> IsKnown:
    """Return a test that also knows the headers which a reading names."""
    stated = {key(name) for name in _stated_names(reading) if not name.isdigit()} - {""}
    return lambda cell: is_known(cell) or key(cell) in stated


def find_table(path: Path, sheet: Sheet, reading: Reading, is_known: IsKnown) -> InputTable | None:
    """Return a sheet's table, or None if it has none. It needs no header if the reading gives columns by number."""
    name, delimiter, rows = sheet
    head = list(islice(rows, _SAMPLE_LINES))
    index = _header_index(head, reading, is_known)
    if index is None:
        if not head or not (reading.header_line == 0 or any(map(str.isdigit, _stated_names(reading)))):
            return None
        widths = [len(cells) for _, cells in head if cells]
        header = [f"column {column + 1}" for column in range(max(widths, key=widths.count, default=1))]
        return InputTable(path, delimiter, header, 0, chain(head, rows), head, name)
    return _table_with_header(path, name, delimiter, head, index, rows)


def _header_index(head: list[Row], reading: Reading, is_known: IsKnown) -> int | None:
    if reading.header_line is not None:
        return next((index for index, row in enumerate(head) if row[0] == reading.header_line and row[1]), None)
    scores = [_header_score(cells, is_known) for _, cells in head[:_HEADER_LINES]]
    best = max(scores, default=_NOT_A_HEADER)
    return scores.index(best) if best > _NOT_A_HEADER else None


def _table_with_header(
    path: Path, sheet: str, delimiter: str, head: list[Row], index: int, rest: Iterator[Row]
) -> InputTable:
    """Return the table below a header, with the labels above the header and any row of units right under it."""
    header_line = head[index][0]
    if index + 1 < len(head) and _continues_header(head[index][1], head[index + 1][1]):
        index += 1
    names = [clean(cell) for cell in head[index][1]]
    headings = _headings(names, [cells for _, cells in head[max(index - _MAX_HEADING_ROWS, 0) : index]])
    header = [f"{headings.get(column, '')} {name}".strip() for column, name in enumerate(names)]
    body = head[index + 1 :]
    units = _parse_units(body[0][1]) if body else {}
    if units:
        body = body[1:]
    labels = [label for row in head[:index] if (label := parse_label(row) or _parse_dated_title(row))]
    return InputTable(path, delimiter, header, header_line, chain(body, rest), body, sheet, headings, units, labels)


def _continues_header(header: list[str], below: list[str]) -> bool:
    """Tell whether the row below a header of days belongs to it, with their dates, or with Start and End."""
    days = [column for column, name in enumerate(header[: len(below)]) if is_day(clean(name))]
    cells = [clean(below[column]) for column in days]
    if len(days) < 2 or not all(cells):
        return False
    if all(is_day(cell) and not re.fullmatch(r"[\d\s.,-]{1,7}", cell) for cell in cells):
        return True
    spans_columns = days[1] > days[0] + 1 and not clean(header[days[0] + 1]) and bool(clean(below[days[0] + 1]))
    return spans_columns and len(set(cells)) == 1 and not any(map(str.isdigit, "".join(below)))


def _headings(names: list[str], rows_above: list[list[str]]) -> dict[int, str]:
    """Return by column what the rows above a header add to it: the day or queue of a name that is repeated.

    A heading reaches to the right until the next one, as a merged cell does.
    """
    headings: dict[int, str] = {}
    for row in rows_above:
        cells = [clean(cell) for cell in row[: len(names)]] + [""] * (len(names) - len(row))
        spread = cells[:1]
        for cell in cells[1:]:
            spread.append(cell or spread[-1])
        columns = [column for column, name in enumerate(names) if _needs_heading(name, names, spread[column])]
        if len({spread[column] for column in columns}) > 1 and all(spread[column] for column in columns):
            headings |= {column: f"{headings.get(column, '')} {spread[column]}".strip() for column in columns}
            headings |= {column: cell for column, cell in enumerate(cells) if cell and not names[column]}
    is_side_by_side = bool(names[0]) and names.count(names[0]) > 1
    return {} if is_side_by_side else headings


def _needs_heading(name: str, names: list[str], heading: str) -> bool:
    is_weekday, is_over_weekday = weekday_of(name) is not None, weekday_of(heading) is not None
    if is_weekday and not is_over_weekday:
        return bool(parse_any_date(heading) or parse_partial_day(heading)) or heading.isdigit()
    return bool(name) and names.count(name) > 1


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


def _header_score(cells: list[str], is_known: IsKnown) -> tuple[int, int]:
    """Return how much a row looks like a header: its number of known names, and then of names of any kind.

    A title has one cell, and a row of data has mostly numbers.
    """
    filled = filled_cells(cells)
    words = [cell for cell in filled if not _FIGURE.match(cell)]
    known = len([word for word in words if is_known(word)])
    times = len([cell for cell in filled if _DATE_OR_TIME.search(cell)])
    if times and any(re.fullmatch(r"\d+([.,]\d+)?", cell) for cell in filled):
        return _NOT_A_HEADER
    has_two_dates = len(filled) == 3 and all(map(parse_any_date, filled[1:]))
    if times >= max(len(filled) - 1, 3 - has_two_dates):  # days or intervals across the top
        return max(known, 1), len(filled)
    if not known and (len(filled) < 2 or len(words) < len(filled)):
        return _NOT_A_HEADER
    if len(filled) <= 2 and filled[0].endswith(":"):  # a label, as in "Date:,4 January"
        return _NOT_A_HEADER
    return known, len(words)
