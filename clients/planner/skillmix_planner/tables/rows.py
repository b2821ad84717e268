"""A file's rows, as text with line numbers."""

import csv
import io
import re
from collections import Counter
from collections.abc import Iterator
from itertools import islice
from pathlib import Path

from skillmix.files.text import encoding_of, read_bytes, refuse
from skillmix_planner.tables.archives import unpacked
from skillmix_planner.tables.layout import Layout
from skillmix_planner.tables.workbooks import MARKS, workbook_sheets

MOST_BYTES = 2 * 2**30
WORKBOOK, EVENTS = "workbook", "queue_log"  # in place of a delimiter
_DELIMITERS = "\t;,|"
_EVENT = re.compile(r"\d{9,10}(\.\d+)?(\|[^|]*){3}\|[A-Z]+\|")
_QUOTED = re.compile(r'(?<![^\t;,|\n])"(?:[^"]|"")*+(?:"|\Z)')  # a whole cell, which may have many lines
_OLDEST_XLS = (b"\x09\x00\x04\x00", b"\x09\x02\x06\x00", b"\x09\x04\x06\x00")

Row = tuple[int, list[str]]


def sheets(
    path: Path, layout: Layout, notes: list[str], hidden_too: bool = False
) -> Iterator[tuple[str, str, Iterator[Row]]]:
    """Each sheet's name, delimiter and rows. A text file is one sheet without a name."""
    for file, content in unpacked(path, read_bytes(path, MOST_BYTES), layout.sheet, MOST_BYTES):
        if content.startswith(_OLDEST_XLS):
            raise refuse(
                path, "is in a format of Excel from before 1993; open it in a spreadsheet, and save it as XLSX"
            )
        if content.startswith(MARKS):
            found = workbook_sheets(path, content, None if file else layout.sheet, notes, hidden_too)
            yield from ((file or name, WORKBOOK, rows) for name, rows in found)
        else:
            yield file, *_text_sheet(path, content, layout)


def _text_sheet(path: Path, content: bytes, layout: Layout) -> tuple[str, Iterator[Row]]:
    lines = io.TextIOWrapper(io.BytesIO(content), encoding_of(path, content, layout.encoding, True), newline=None)
    head = [line[:10_000] for line in islice(lines, 200)]
    lines.seek(0)
    if head and _EVENT.match(head[0]):
        return EVENTS, ((number, line.rstrip("\n").split("|")) for number, line in enumerate(lines, 1))
    delimiter = _delimiter(_QUOTED.sub("x", "".join(head)).splitlines())
    return delimiter, _text_rows(path, lines, delimiter)


def _delimiter(head: list[str]) -> str:
    """The one under which most lines have the same number of cells."""

    def agreement(delimiter: str) -> int:
        widths = Counter(len(next(csv.reader([line], delimiter=delimiter), [])) for line in head)
        return max((lines for width, lines in widths.items() if width > 1), default=0)

    best = max(map(agreement, _DELIMITERS))
    # A tab or semicolon is hardly ever there by chance, and a decimal comma often is.
    return next(delimiter for delimiter in _DELIMITERS if agreement(delimiter) >= 0.7 * best) if best else ","


def _holds_rows(cells: list[str], delimiter: str, width: int) -> bool:
    """Whether the further lines of its cells look like the table's rows, and not like a long remark."""
    inner = [text for cell in cells for text in cell.splitlines()[1:]]
    rows = sum(text.count(delimiter) + 1 >= width > 1 and any(map(str.isdigit, text)) for text in inner)
    return 2 * rows > len(inner) or (len(inner) > 20 and len(cells) != width)


def _text_rows(path: Path, lines: io.TextIOWrapper, delimiter: str) -> Iterator[Row]:
    reader, line, width = csv.reader(lines, delimiter=delimiter, skipinitialspace=True), 1, 0
    try:
        for cells in reader:
            if reader.line_num > line + 1 and _holds_rows(cells, delimiter, width):
                raise csv.Error("a cell runs over several rows")
            yield line, cells
            line, width = reader.line_num + 1, len(cells) or width
    except csv.Error as error:
        raise refuse(path, f"cannot be read as a table: {error}; look for a quote that is not closed", line) from None
