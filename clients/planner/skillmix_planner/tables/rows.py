"""This module reads a file of any supported format as sheets of rows, with each cell as text."""

import csv
import io
import re
from collections import Counter
from collections.abc import Iterator
from itertools import islice
from pathlib import Path

from skillmix.files.text import encoding_of, file_error, read_bytes
from skillmix_planner.tables.archives import unpack
from skillmix_planner.tables.reading import Reading
from skillmix_planner.tables.workbooks import WORKBOOK_SIGNATURES, workbook_sheets

MAX_BYTES = 2 * 2**30  # of a file, packed or unpacked
# These two stand in place of a sheet's delimiter.
WORKBOOK = "workbook"
ASTERISK_LOG = "queue_log"

# A tab or semicolon is hardly ever there by chance, and a decimal comma often is. So an earlier delimiter is
# preferred, if it fits this share of the lines that the best one fits.
_DELIMITERS = "\t;,|"
_MIN_DELIMITER_FIT = 0.7
_SAMPLE_LINES = 200  # from which the delimiter is detected
_SAMPLE_LINE_LENGTH = 10_000  # characters of each such line
_MAX_REMARK_LINES = 20  # more further lines in a row of the wrong width point to a quote that is not closed
_ASTERISK_EVENT = re.compile(r"\d{9,10}(\.\d+)?(\|[^|]*){3}\|[A-Z]+\|")
_QUOTED_CELL = re.compile(r'(?<![^\t;,|\n])"(?:[^"]|"")*+(?:"|\Z)')  # which may have many lines
_OLDEST_XLS_SIGNATURES = (b"\x09\x00\x04\x00", b"\x09\x02\x06\x00", b"\x09\x04\x06\x00")

Row = tuple[int, list[str]]  # a line number, and the cells
Sheet = tuple[str, str, Iterator[Row]]  # a name, a delimiter, and the rows


def sheets(path: Path, reading: Reading, notes: list[str], in_full: bool = False) -> Iterator[Sheet]:
    """Yield each sheet's name, delimiter and rows. A text file is one sheet without a name."""
    for file_name, content in unpack(path, read_bytes(path, MAX_BYTES), reading.sheet, MAX_BYTES):
        if content.startswith(_OLDEST_XLS_SIGNATURES):
            message = "is in a format of Excel from before 1993; open it in a spreadsheet, and save it as XLSX"
            raise file_error(path, message)
        if content.startswith(WORKBOOK_SIGNATURES):
            chosen_sheet = None if file_name else reading.sheet  # in an archive, --sheet chooses the file
            for sheet_name, rows in workbook_sheets(path, content, chosen_sheet, notes, in_full):
                yield file_name or sheet_name, WORKBOOK, rows
        else:
            yield file_name, *_read_text(path, content, reading)


def _read_text(path: Path, content: bytes, reading: Reading) -> tuple[str, Iterator[Row]]:
    """Return a text file's delimiter and rows."""
    lines = io.TextIOWrapper(io.BytesIO(content), encoding_of(path, content, reading.encoding, True), newline=None)
    head = [line[:_SAMPLE_LINE_LENGTH] for line in islice(lines, _SAMPLE_LINES)]
    lines.seek(0)
    if head and _ASTERISK_EVENT.match(head[0]):
        return ASTERISK_LOG, ((number, line.rstrip("\n").split("|")) for number, line in enumerate(lines, 1))
    delimiter = _detect_delimiter(_QUOTED_CELL.sub("x", "".join(head)).splitlines())
    return delimiter, _delimited_rows(path, lines, delimiter)


def _detect_delimiter(head: list[str]) -> str:
    """Return the delimiter under which most lines have the same number of cells."""

    def lines_that_fit(delimiter: str) -> int:
        widths = Counter(len(next(csv.reader([line], delimiter=delimiter), [])) for line in head)
        return max((lines for width, lines in widths.items() if width > 1), default=0)

    best = max(map(lines_that_fit, _DELIMITERS))
    if not best:
        return ","
    return next(delimiter for delimiter in _DELIMITERS if lines_that_fit(delimiter) >= _MIN_DELIMITER_FIT * best)


def _cells_contain_rows(cells: list[str], delimiter: str, width: int) -> bool:
    """Tell whether the further lines of a row's cells look like the table's rows, and not like a long remark."""
    further_lines = [line for cell in cells for line in cell.splitlines()[1:]]
    # An open quote ends at the next row's, so a further line may be only the beginning of a row.
    beginning = re.sub(r"\d", "0", cells[0].partition(delimiter)[0])
    if beginning.count("0") > 3 and any(
        re.sub(r"\d", "0", line).startswith(beginning + delimiter) for line in further_lines
    ):
        return True
    like_rows = [
        line for line in further_lines if line.count(delimiter) + 1 >= width > 1 and any(map(str.isdigit, line))
    ]
    if len(further_lines) > 1 and 2 * len(like_rows) > len(further_lines):
        return True
    return len(further_lines) > _MAX_REMARK_LINES and len(cells) != width


def _delimited_rows(path: Path, lines: io.TextIOWrapper, delimiter: str) -> Iterator[Row]:
    """Yield the rows of a delimited file, and refuse one in which an open quote takes in the rows after it."""
    reader = csv.reader(lines, delimiter=delimiter, skipinitialspace=True)
    line = 1
    width = 0  # of the last row that had cells
    try:
        for cells in reader:
            if reader.line_num > line and _cells_contain_rows(cells, delimiter, width):
                raise csv.Error("a cell runs over several rows")
            yield line, cells
            line = reader.line_num + 1
            width = len(cells) or width
    except csv.Error as error:
        raise file_error(
            path, f"cannot be read as a table: {error}; look for a quote that is not closed", line
        ) from None
