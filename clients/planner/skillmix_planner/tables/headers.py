"""Finds a table's header among sheets, title rows and units."""

import re
from collections.abc import Callable, Iterable, Iterator
from itertools import chain, islice
from pathlib import Path

from skillmix.checks.faults import quoted
from skillmix.files.text import refuse
from skillmix.units import listing
from skillmix_planner.tables.layout import Layout
from skillmix_planner.tables.rows import Row, sheets
from skillmix_planner.tables.table import Label, Table, clean, label_in
from skillmix_planner.tables.vocabulary import key

_HEADER_LINES, _SAMPLE_LINES = 100, 1_000
_FIGURE = re.compile(r"[-+]?\d[\d:./, T-]*$|\d+[:./-]\d")
_MOMENT = re.compile(r"(?i)\d:\d\d|\d[-/.]\d\d?[-/.]\d")
_UNIT = re.compile(
    r"(?i)[(\[]?(in )?(ms|s|secs?|seconds?|m|mins?|minutes?|h|hrs?|hours?|[hms:]{4,8}|[ymd/.-]{6,10}( [hms:]{4,8})?"
    r"|#|%|-|n|no\.?|number|count|calls|contacts|agents|fte|text|name|date|time|units?)[)\]]?"
)
_DATED_TITLE = re.compile(
    r"(?i)(?:.*\bfor )?((?:[a-z]+,? )?(?:\d[\d./-]{5,9}|\d\d?[ -][a-z]{3,9}[ -]\d{4}|\d\d?, \d{4}))"
)
Sheet = tuple[str, str, Iterator[Row]]


def open_table(path: Path, layout: Layout, given: list[str], is_known: Callable[[str], bool]) -> Table:
    notes: list[str] = []
    return table_in(path, sheets(path, layout, notes), notes, given, is_known)


def table_in(
    path: Path, all_sheets: Iterable[Sheet], notes: list[str], given: list[str], is_known: Callable[[str], bool]
) -> Table:
    """The header is the row with most known or given names, on the one sheet where they are most.

    A table needs none if columns are given by number.
    """
    parts = [part.strip() for text in given for part in (text, *re.split("[,+]", text))]
    named, found = {key(part) for part in parts if not part.isdigit()}, []
    for name, delimiter, rows in all_sheets:
        head = list(islice(rows, _SAMPLE_LINES))
        scores = [_score(cells, lambda cell: is_known(cell) or key(cell) in named) for _, cells in head[:_HEADER_LINES]]
        if any(score > (0, 0) for score in scores):
            found.append((max(scores)[0], name, _headed(path, delimiter, head, scores.index(max(scores)), rows)))
        elif head and any(map(str.isdigit, parts)):
            found.append((-1, name, _numbered(path, delimiter, head, rows)))
    if not found:
        remedy = "put the columns' names above them, or give their numbers, as in --time-column 2"
        raise refuse(path, " ".join([f"has no header row; {remedy}", *notes]))
    best = [entry for entry in found if entry[0] == max(score for score, _, _ in found)]
    if len(best) > 1:
        names = listing([name for _, name, _ in best])
        raise refuse(path, f"has several sheets that fit ({names}); choose with --sheet")
    _, name, table = best[0]
    table.notes += notes + [f"Only the sheet {quoted(name)} was read; --sheet chooses another."] * (len(found) > 1)
    return table


def _numbered(path: Path, delimiter: str, head: list[Row], rest: Iterator[Row]) -> Table:
    widths = [len(cells) for _, cells in head if cells]
    header = [f"column {at + 1}" for at in range(max(widths, key=widths.count, default=1))]
    return Table(path, delimiter, header, 0, chain(head, rest), [cells for _, cells in head])


def _headed(path: Path, delimiter: str, head: list[Row], place: int, rest: Iterator[Row]) -> Table:
    (line, cells), below = head[place], head[place + 1 :]
    header = [clean(cell) for cell in cells]
    while not header[-1]:
        header.pop()
    units = {at: clean(cell) for at, cell in enumerate(below[0][1] if below else []) if clean(cell)}
    if has_units := bool(units) and all(map(_UNIT.fullmatch, units.values())):
        below = below[1:]
    labels = [label for row in head[:place] if (label := label_in(row) or _date_in_title(row))]
    sample = [cells for _, cells in below]
    return Table(path, delimiter, header, line, chain(below, rest), sample, units if has_units else {}, labels)


def _date_in_title(row: Row) -> Label | None:
    """As in "Forecast for 14 January 2027". Any other date up there may be the day of printing."""
    title = _DATED_TITLE.fullmatch(", ".join(clean(cell) for cell in row[1] if clean(cell))[:200])
    return (
        (row[0], "date", title[1]) if title and not re.match("(?i)print|run|export|creat|generat", title[1]) else None
    )


def _score(cells: list[str], is_known: Callable[[str], bool]) -> tuple[int, int]:
    """Known names, then names of any kind. A title has one cell, and a row of data mostly numbers."""
    filled = [clean(cell) for cell in cells if clean(cell)]
    words = [cell for cell in filled if not _FIGURE.match(cell)]
    known, moments = sum(map(is_known, words)), sum(bool(_MOMENT.search(cell)) for cell in filled)
    if moments and any(re.fullmatch(r"\d+([.,]\d+)?", cell) for cell in filled):
        return 0, 0
    if moments >= max(len(filled) - 1, 3):
        return max(known, 1), len(filled)  # days or intervals across the top
    if not filled or (len(filled) < 2 and len(cells) > 1 and not known) or not (known or len(words) == len(filled)):
        return 0, 0
    is_label = filled[0].endswith(":") or (len(filled) == 1 and not known)  # as in "Date: 4 January"
    return (0, 0) if is_label and len(filled) <= 2 else (known, len(words))
