"""A workbook's sheets, as rows of text."""

import datetime as dt
import io
import re
import zipfile
import zlib
from collections.abc import Iterator
from itertools import pairwise
from pathlib import Path

from python_calamine import CalamineError, CalamineWorkbook, SheetVisibleEnum

from skillmix.checks.faults import quoted, suggestion
from skillmix.files.text import refuse
from skillmix.timeline import clock_text

MARKS = (b"PK\x03\x04", b"\xd0\xcf\x11\xe0")
MOST_UNPACKED_BYTES = 512 * 2**20
_MOST_STRAYS, _FAR_ROWS = 20, 1_000  # so few cells beyond column ZZ, or rows after such a gap, are no part of a table
_ERROR = re.compile(rb"""(<(?:\w+:)?c [^>]*\bt=["'])e(?=["'])""")
_FAR_CELL = re.compile(rb'<((?:\w+:)?c) [^>]*\br="[A-Z]{3}\d+"(?:[^>]*/>|.*?</\1>)', re.DOTALL)
_ROW = re.compile(rb'<(?:\w+:)?row [^>]*?\br="(\d+)"')
_ROWS_END = re.compile(rb"</(?:\w+:)?sheetData>")


def _without_strays(sheet: bytes) -> bytes:
    """Calamine holds every cell between the outermost ones."""
    if re.search(rb'r="[A-Z]{3}', sheet) and b'r="ZZ' not in sheet:
        trimmed, count = _FAR_CELL.subn(b"", sheet)
        sheet = trimmed if count <= _MOST_STRAYS else sheet
    last_rows = list(_ROW.finditer(sheet, max(len(sheet) - 2**20, 0)))[-_MOST_STRAYS - 1 :]
    for before, row in pairwise(last_rows):
        if int(row[1]) - int(before[1]) > _FAR_ROWS and (end := _ROWS_END.search(sheet, row.end())):
            return sheet[: row.start()] + sheet[end.start() :]
    return sheet


def _prepared(path: Path, content: bytes, notes: list[str]) -> bytes:
    """An XLSX file without stray cells, and with its errors as text, since calamine gives those as empty cells."""
    with zipfile.ZipFile(io.BytesIO(content)) as archive:
        if sum(part.file_size for part in archive.infolist()) > MOST_UNPACKED_BYTES:
            raise refuse(path, f"unpacks to more than the limit of {MOST_UNPACKED_BYTES // 2**20} MiB; save it as CSV")
        changed = {}
        for name in archive.namelist():
            if re.fullmatch(r"xl/worksheets/[^/]*\.xml", name):
                near = _without_strays(sheet := archive.read(name))
                notes += ["A few cells far from all others were passed over."] * (len(near) < len(sheet) and not notes)
                if (text := _ERROR.sub(rb"\1str", near) if b">#" in near else near) != sheet:
                    changed[name] = text
        if not changed:
            return content
        with zipfile.ZipFile(copy := io.BytesIO(), "w") as mended:
            for name in dict.fromkeys(archive.namelist()):
                mended.writestr(name, changed.get(name) or archive.read(name))
    return copy.getvalue()


def workbook_sheets(
    path: Path, content: bytes, only: str | None, notes: list[str], hidden_too: bool = False
) -> Iterator[tuple[str, Iterator[tuple[int, list[str]]]]]:
    """Each visible sheet's name and numbered rows."""
    try:
        content = _prepared(path, content, notes) if content.startswith(b"PK") else content
        workbook = CalamineWorkbook.from_filelike(io.BytesIO(content))
    except (CalamineError, zipfile.BadZipFile, zlib.error, EOFError, RuntimeError) as error:
        raise refuse(path, f"cannot be read as a workbook ({error}); save it again, without a password") from None
    if only is not None and only not in workbook.sheet_names:
        raise refuse(path, f"has no sheet {quoted(only)}; {suggestion(only, workbook.sheet_names)}")
    shown = [
        sheet.name for sheet in workbook.sheets_metadata if hidden_too or sheet.visible == SheetVisibleEnum.Visible
    ]
    for name in [only] if only else shown:
        try:
            cells = workbook.get_sheet_by_name(name).to_python(skip_empty_area=False)
        except CalamineError as error:
            if only or len(shown) == 1:
                raise refuse(path, f"the sheet {quoted(name)} cannot be read ({error}); save it as CSV") from None
            notes.append(f"The sheet {quoted(name)} cannot be read ({error}), and was passed over.")
            continue
        yield name, ((line, [cell_text(cell) for cell in row]) for line, row in enumerate(cells, 1))


def cell_text(cell: object) -> str:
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
