"""A file's rows, as text with line numbers."""

import csv
import io
import re
from collections import Counter
from collections.abc import Iterator
from itertools import islice
from pathlib import Path

from skillmix_client._files.text import encoding_of, read_bytes, refuse
from skillmix_planner.tables.layout import Layout
from skillmix_planner.tables.workbooks import MARKS, workbook_sheets

MOST_BYTES = 2 * 2**30
WORKBOOK, EVENTS = "workbook", "queue_log"  # in place of a delimiter
_DELIMITERS = "\t;,|"
_EVENT = re.compile(r"\d{9,10}(\.\d+)?(\|[^|]*){3}\|[A-Z]+\|")

Row = tuple[int, list[str]]


def sheets(path: Path, layout: Layout, notes: list[str]) -> Iterator[tuple[str, str, Iterator[Row]]]:
    """Each sheet's name, delimiter and rows. A text file is one sheet without a name."""
    content = read_bytes(path, MOST_BYTES)
    if content.startswith(MARKS):
        yield from ((name, WORKBOOK, rows) for name, rows in workbook_sheets(path, content, layout.sheet, notes))
        return
    lines = io.TextIOWrapper(io.BytesIO(content), encoding_of(path, content, layout.encoding, True), newline=None)
    head = [line[:10_000] for line in islice(lines, 200)]
    lines.seek(0)
    if head and _EVENT.match(head[0]):
        yield "", EVENTS, ((number, line.rstrip("\n").split("|")) for number, line in enumerate(lines, 1))
        return
    delimiter = _delimiter(head)
    yield "", delimiter, _text_rows(path, lines, delimiter)


def _delimiter(head: list[str]) -> str:
    """The one under which most lines have the same number of cells."""

    def agreement(delimiter: str) -> int:
        widths = Counter(len(next(csv.reader([line], delimiter=delimiter), [])) for line in head)
        return max((lines for width, lines in widths.items() if width > 1), default=0)

    best = max(map(agreement, _DELIMITERS))
    # A tab or semicolon is hardly ever there by chance, and a decimal comma often is.
    return next(delimiter for delimiter in _DELIMITERS if agreement(delimiter) >= 0.7 * best) if best else ","


def _text_rows(path: Path, lines: io.TextIOWrapper, delimiter: str) -> Iterator[Row]:
    reader, line = csv.reader(lines, delimiter=delimiter, skipinitialspace=True), 1
    try:
        for cells in reader:
            if reader.line_num - line > 20:
                raise csv.Error("a cell runs over many lines")
            yield line, cells
            line = reader.line_num + 1
    except csv.Error as error:
        raise refuse(path, f"cannot be read as a table: {error}; look for a quote that is not closed", line) from None
