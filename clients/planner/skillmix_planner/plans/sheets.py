"""This module writes tables as CSV and XLSX files. A text stays a text, even if it looks like a formula."""

import csv
import io
from collections.abc import Collection, Sequence
from dataclasses import dataclass
from datetime import date, time
from functools import cache
from typing import Any

from skillmix.checks.faults import Fault, InvalidInput
from skillmix_planner.plans.columns import escape_formula
from skillmix_planner.plans.figures import Figure

_MAX_XLSX_COLUMNS = 16_384  # the format's own limit
_MAX_COLUMN_WIDTH = 100  # characters; longer texts wrap
_COLUMN_MARGIN = 2  # characters beside a column's longest text


@dataclass(frozen=True)
class ColumnSum:
    """A ColumnSum is a cell with the sum of those above it, which a spreadsheet keeps up to date."""

    value: float


Cell = str | float | ColumnSum | None
Rows = Sequence[Sequence[Cell]]


def csv_bytes(table: Rows) -> bytes:
    """Return a table as a CSV file that spreadsheets open correctly."""
    text = io.StringIO()
    rows = [[escape_formula(cell) if isinstance(cell, str) else cell for cell in row] for row in table]
    # A spreadsheet set to semicolons would split a name at one, unless it is quoted.
    has_delimiters = any(set(";\t|") & set(cell) for row in rows for cell in row if isinstance(cell, str))
    csv.writer(text, quoting=csv.QUOTE_NONNUMERIC if has_delimiters else csv.QUOTE_MINIMAL).writerows(rows)
    # Excel needs the byte order mark to recognize UTF-8.
    return text.getvalue().encode("ascii" if text.getvalue().isascii() else "utf-8-sig")


def xlsx_bytes(sheets: dict[str, Rows], hidden: Collection[str] = ()) -> bytes:
    """Return a workbook that opens on its first sheet. Each sheet's first row is its header."""
    import xlsxwriter

    if (width := max(len(rows[0]) for rows in sheets.values())) > _MAX_XLSX_COLUMNS:
        raise InvalidInput(
            [Fault("", f"the plan has {width:,} columns, and XLSX holds {_MAX_XLSX_COLUMNS:,}; use .csv or .json")]
        )
    content = io.BytesIO()
    with xlsxwriter.Workbook(content, {"in_memory": True}) as workbook:
        style = cache(lambda **properties: workbook.add_format({"valign": "top", **properties}))
        for name, rows in sheets.items():
            sheet = workbook.add_worksheet(name)
            _write_sheet(sheet, style, rows)
            if name in hidden:
                sheet.hide()
    return content.getvalue()


def _write_sheet(sheet: Any, style: Any, rows: Rows) -> None:
    """Write the rows, fit the columns to them, and keep the header in sight on screen and on paper."""
    widths: dict[int, int] = {}
    for row, cells in enumerate(rows):
        for column, cell in enumerate(cells):
            _write_cell(sheet, style, row, column, cell)
            shown = cell.value if isinstance(cell, ColumnSum) else cell
            widths[column] = max(widths.get(column, 0), len(str(shown)))
    for column, characters in widths.items():
        sheet.set_column(column, column, min(characters, _MAX_COLUMN_WIDTH) + _COLUMN_MARGIN)
    sheet.freeze_panes(1, 1)
    sheet.set_landscape()
    sheet.fit_to_pages(1, 0)
    sheet.repeat_rows(0)


def _write_cell(sheet: Any, style: Any, row: int, column: int, cell: Cell) -> None:
    from xlsxwriter.utility import xl_range

    is_header = row == 0
    if isinstance(cell, Figure):
        write = sheet.write_datetime if isinstance(cell.value, date | time) else sheet.write_number
        write(row, column, cell.value, style(bold=is_header, num_format=cell.number_format))
    elif isinstance(cell, ColumnSum):
        sheet.write_formula(row, column, f"=SUM({xl_range(1, column, row - 1, column)})", style(bold=True), cell.value)
    elif isinstance(cell, str) and cell:
        sheet.write_string(row, column, cell, style(bold=is_header, text_wrap=len(cell) > _MAX_COLUMN_WIDTH))
    elif isinstance(cell, int | float):
        sheet.write_number(row, column, cell, style(num_format="#,##0.000") if cell % 1 else None)
