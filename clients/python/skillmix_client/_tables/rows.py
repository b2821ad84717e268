"""A file's rows, as text with line numbers."""

import csv
import datetime as dt
import io
import zipfile
from collections import Counter
from collections.abc import Iterator
from itertools import islice
from pathlib import Path

from python_calamine import CalamineError, CalamineWorkbook, SheetVisibleEnum

from skillmix.checks.faults import quoted, suggestion
from skillmix.timeline import clock_text
from skillmix_client._files.text import encoding_of, read_bytes, refuse

MOST_BYTES = 2 * 2**30
MOST_UNPACKED_BYTES = 512 * 2**20
_DELIMITERS = "\t;,|"
_WORKBOOK_MARKS = (b"PK\x03\x04", b"\xd0\xcf\x11\xe0")

Row = tuple[int, list[str]]


def sheets(path: Path, only: str | None) -> Iterator[tuple[str, str, Iterator[Row]]]:
    """Each sheet's name, delimiter and rows. A text file is one sheet without a name."""
    content = read_bytes(path, MOST_BYTES)
    if content.startswith(_WORKBOOK_MARKS):
        yield from _workbook_sheets(path, content, only)
        return
    lines = io.TextIOWrapper(io.BytesIO(content), encoding_of(path, content), newline=None)
    delimiter = _delimiter([line[:10_000] for line in islice(lines, 200)])
    lines.seek(0)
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


def _workbook_sheets(path: Path, content: bytes, only: str | None) -> Iterator[tuple[str, str, Iterator[Row]]]:
    try:
        if content.startswith(b"PK"):
            with zipfile.ZipFile(io.BytesIO(content)) as archive:
                if sum(part.file_size for part in archive.infolist()) > MOST_UNPACKED_BYTES:
                    raise refuse(
                        path,
                        f"unpacks to more than the limit of {MOST_UNPACKED_BYTES // 2**20} MiB; save it as CSV",
                    )
        workbook = CalamineWorkbook.from_filelike(io.BytesIO(content))
        if only is not None and only not in workbook.sheet_names:
            raise refuse(path, f"has no sheet {quoted(only)}; {suggestion(only, workbook.sheet_names)}")
        shown = [sheet.name for sheet in workbook.sheets_metadata if sheet.visible == SheetVisibleEnum.Visible]
        for name in [only] if only else shown:
            cells = workbook.get_sheet_by_name(name).to_python(skip_empty_area=False)
            yield name, ",", ((line, [_cell_text(cell) for cell in row]) for line, row in enumerate(cells, 1))
    except (CalamineError, zipfile.BadZipFile) as error:
        raise refuse(path, f"cannot be read as a workbook ({error}); save it again, without a password") from None


def _cell_text(cell: object) -> str:
    # Excel keeps times as fractions of a day, so 07:00 can come back as 06:59:59.999.
    if isinstance(cell, dt.datetime):
        return f"{cell + dt.timedelta(milliseconds=500):%Y-%m-%d %H:%M:%S}"
    if isinstance(cell, dt.time):
        cell = dt.datetime.combine(dt.date.min, cell) - dt.datetime.min
    if isinstance(cell, dt.timedelta):
        whole, fraction = divmod(round(cell.total_seconds(), 2), 1)
        return (clock_text(int(whole)) + ":00" * (whole % 60 == 0)) + (f"{fraction:.2f}"[1:] if fraction else "")
    if isinstance(cell, float):
        text = f"{cell:.15g}"
        # A fourth decimal keeps 1.234 from looking like a thousands separator.
        return text + "0" if text[-4:-3] == "." and "e" not in text else text
    return str(cell)
