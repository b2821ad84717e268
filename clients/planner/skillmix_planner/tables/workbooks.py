"""This module reads a workbook's sheets as rows of text, with the calamine library."""

import datetime as dt
import io
import re
import zipfile
from collections.abc import Iterator
from itertools import pairwise
from pathlib import Path

from python_calamine import CalamineError, CalamineWorkbook, SheetVisibleEnum

from skillmix.checks.faults import quoted, suggestion
from skillmix.files.text import file_error
from skillmix.timeline import clock_text
from skillmix_planner.tables.archives import UNPACKING_ERRORS

WORKBOOK_SIGNATURES = (b"PK\x03\x04", b"\xd0\xcf\x11\xe0")  # the first bytes of XLSX and of XLS
_MAX_UNPACKED_BYTES = 512 * 2**20
_MAX_OUTLYING = 20  # so few cells beyond column ZZ, or rows after a long gap, are no part of a table
_LONG_GAP_ROWS = 1_000  # no table has so many empty rows in it
_TAIL_BYTES = 2**20  # of a sheet's XML, in which its last rows are looked for
_ERROR_CELL = re.compile(rb"""(<(?:\w+:)?c [^>]*\bt=["'])e(?=["'])""")
_CELL_BEYOND_ZZ = re.compile(rb'<((?:\w+:)?c) [^>]*\br="[A-Z]{3}\d+"(?:[^>]*/>|.*?</\1>)', re.DOTALL)
_FORMULA_WITHOUT_VALUE = re.compile(rb'<c (?:[^>]* )?(r="\w+")[^>]*><f>([^<]+)</f>(?:<v ?/>|<v></v>)?</c>')
_ROW = re.compile(rb'<(?:\w+:)?row [^>]*?\br="(\d+)"')
_ROWS_END = re.compile(rb"</(?:\w+:)?sheetData>")


def _drop_outlying_cells(sheet: bytes) -> bytes:
    """Remove from a sheet's XML a few cells far from all others, as calamine holds every cell in between in memory."""
    if re.search(rb'r="[A-Z]{3}', sheet) and b'r="ZZ' not in sheet:
        trimmed, count = _CELL_BEYOND_ZZ.subn(b"", sheet)
        if count <= _MAX_OUTLYING:
            sheet = trimmed
    last_rows = list(_ROW.finditer(sheet, max(len(sheet) - _TAIL_BYTES, 0)))[-_MAX_OUTLYING - 1 :]
    for previous, row in pairwise(last_rows):
        if int(row[1]) - int(previous[1]) > _LONG_GAP_ROWS and (end := _ROWS_END.search(sheet, row.end())):
            return sheet[: row.start()] + sheet[end.start() :]
    return sheet


def _prepare_xlsx(path: Path, content: bytes, notes: list[str], shows_formulas: bool) -> bytes:
    """Return an XLSX file without outlying cells, and with its errors as text, which calamine would give as empty."""
    with zipfile.ZipFile(io.BytesIO(content)) as archive:
        if sum(member.file_size for member in archive.infolist()) > _MAX_UNPACKED_BYTES:
            raise file_error(
                path, f"unpacks to more than the limit of {_MAX_UNPACKED_BYTES // 2**20} MiB; save it as CSV"
            )
        changed = {}
        for name in archive.namelist():
            if not re.fullmatch(r"xl/worksheets/[^/]*\.xml", name):
                continue
            original = archive.read(name)
            sheet = _drop_outlying_cells(original)
            if len(sheet) < len(original) and not notes:
                notes.append("A few cells far from all others were passed over.")
            if b">#" in sheet:
                sheet = _ERROR_CELL.sub(rb"\1str", sheet)
            if shows_formulas:
                sheet = _FORMULA_WITHOUT_VALUE.sub(_formula_as_text, sheet)
            if sheet != original:
                changed[name] = sheet
        return _replace_members(archive, changed) if changed else content


def _formula_as_text(cell: re.Match[bytes]) -> bytes:
    """Return a cell that shows its formula, since nothing has worked out its value and it would read as empty."""
    if re.search(rb"""t=["']str["']""", cell[0]):  # it was worked out, and is the empty text
        return cell[0]
    return b'<c %s t="str"><v>=%s</v></c>' % (cell[1], cell[2])


def _replace_members(archive: zipfile.ZipFile, changed: dict[str, bytes]) -> bytes:
    buffer = io.BytesIO()
    with zipfile.ZipFile(buffer, "w") as copy:
        for name in dict.fromkeys(archive.namelist()):
            copy.writestr(name, changed.get(name) or archive.read(name))
    return buffer.getvalue()


def workbook_sheets(
    path: Path, content: bytes, chosen_sheet: str | None, notes: list[str], in_full: bool = False
) -> Iterator[tuple[str, Iterator[tuple[int, list[str]]]]]:
    """Yield the name and numbered rows of the chosen sheet, or else of each visible one.

    `in_full` adds the hidden sheets, and the formulas that have no value.
    """
    try:
        if content.startswith(b"PK"):
            content = _prepare_xlsx(path, content, notes, in_full)
        workbook = CalamineWorkbook.from_filelike(io.BytesIO(content))
    except (CalamineError, *UNPACKING_ERRORS) as error:
        raise file_error(path, f"cannot be read as a workbook ({error}); save it again, without a password") from None
    if chosen_sheet is not None and chosen_sheet not in workbook.sheet_names:
        raise file_error(path, f"has no sheet {quoted(chosen_sheet)}; {suggestion(chosen_sheet, workbook.sheet_names)}")
    if chosen_sheet:
        names = [chosen_sheet]
    else:
        names = [
            sheet.name for sheet in workbook.sheets_metadata if in_full or sheet.visible == SheetVisibleEnum.Visible
        ]
    for name in names:
        try:
            cells = workbook.get_sheet_by_name(name).to_python(skip_empty_area=False)
        except CalamineError as error:
            if len(names) == 1:
                raise file_error(path, f"the sheet {quoted(name)} cannot be read ({error}); save it as CSV") from None
            notes.append(f"The sheet {quoted(name)} cannot be read ({error}), and was passed over.")
            continue
        yield name, ((line, [cell_text(cell) for cell in row]) for line, row in enumerate(cells, 1))


def cell_text(cell: object) -> str:
    """Return a workbook cell's value as text, in a form that the parsers of numbers and times read back."""
    if isinstance(cell, dt.datetime):
        # Excel keeps times as fractions of a day, so 07:00 can come back as 06:59:59.999.
        return f"{cell + dt.timedelta(milliseconds=500):%Y-%m-%d %H:%M:%S}"
    if isinstance(cell, dt.time):
        cell = dt.datetime.combine(dt.date.min, cell) - dt.datetime.min
    if isinstance(cell, dt.timedelta):
        seconds, fraction = divmod(round(cell.total_seconds(), 2), 1)
        text = clock_text(int(seconds))
        if seconds % 60 == 0:
            text += ":00"
        if fraction:
            text += f"{fraction:.2f}"[1:]
        return text
    if isinstance(cell, float):
        text = f"{cell:.15g}"
        # A fourth decimal keeps 1.234 from looking like a thousands separator.
        return text + "0" if text[-4:-3] == "." and "e" not in text else text
    return str(cell)
