"""This module makes a whole table of pasted cells.

Where they have no times or no header, they get those of the grid, down and across from the cell that was pasted into.
"""

import re
from statistics import median

from skillmix import ceilings
from skillmix.checks.faults import InvalidInput
from skillmix.files.text import file_error
from skillmix.timeline import clock_text
from skillmix.units import DAY
from skillmix_planner.page.forms.calls_grid import CallsGrid
from skillmix_planner.tables.cells import clean
from skillmix_planner.tables.days import is_day
from skillmix_planner.tables.numbers import parse_number
from skillmix_planner.tables.vocabulary import role_of
from skillmix_planner.tables.working_hours import parse_clock_time, parse_spans

Block = list[list[str]]  # [row, column]
BLANKS = ("", "-")
_MIN_PARTS_OF_A_SUM = 3  # the figure after fewer may be their sum by chance
# A column may be handle times if its figures are at least so many, and so many times the first column's.
_MIN_HANDLE_SECONDS = 60
_MIN_HANDLE_TIME_RATIO = 4


def completed_table(
    pasted: str, grid: CallsGrid, period: int, is_open: list[bool], remarks: list[str]
) -> tuple[list[str], Block]:
    """Return a paste's header and its rows, which begin with their times."""
    block = _split(pasted)
    header = block.pop(0) if len(block) > 1 and _is_header(block[0]) else None
    if not header:
        _refuse_likely_handle_times(block)
        if _ends_in_sums(_transpose(block)):
            remarks.append("The last column is the sum of the others, and was left out.")
            block = [row[:-1] for row in block]
    has_labels = len(block[0]) > 1 and not all(is_number(row[0]) for row in block)
    if not has_labels and not (header and role_of(header[0]) in ("time", "date")):
        return _with_grid_times(header, block, grid, period, is_open, remarks)
    return header or _grid_header(block, grid, period), block


def _split(pasted: str) -> Block:
    """Split a paste into cells, with its times down the side. Blank cells and rows keep their places."""
    separator = r"\t" if "\t" in pasted else r";|, "
    lines = pasted.replace("\r\n", "\n").replace("\r", "\n").rstrip("\n").split("\n")
    block = [[clean(cell) for cell in re.split(separator, line)] for line in lines]
    width = max(map(len, block))
    if len(block) * width > 2 * ceilings.CELLS:
        raise file_error("", f"A paste may have at most {ceilings.CELLS:,} figures.")
    block = [row + [""] * (width - len(row)) for row in block]
    if any(map(_is_header, block)):  # blank rows above a header hold no place
        block = block[next(index for index, row in enumerate(block) if any(row)) :]
    # A first row may also have a start and an end, and then its calls.
    has_times_across = any(map(is_time, block[0][1:])) and not any(cell and is_number(cell) for cell in block[0][1:])
    return _transpose(block) if has_times_across and len(block) > 1 else block


def _transpose(block: Block) -> Block:
    return [list(column) for column in zip(*block, strict=True)]


def is_number(cell: str) -> bool:
    """Tell whether a cell is a number, or a blank that stands for 0."""
    return cell in BLANKS or any(parse_number(cell, mark) is not None for mark in ".,")


def is_time(cell: str) -> bool:
    """Tell whether a cell is a time of day or a range of them, and no bare number."""
    return not is_number(cell) and bool(parse_clock_time(cell) or parse_spans(cell))


def _is_header(row: list[str]) -> bool:
    """Tell whether a row has words or days, and no figures."""
    filled = [cell for cell in row if cell not in BLANKS]
    return bool(filled) and not any(is_number(cell) or is_time(cell) for cell in filled)


def _with_grid_times(
    header: list[str] | None, block: Block, grid: CallsGrid, period: int, is_open: list[bool], remarks: list[str]
) -> tuple[list[str], Block]:
    """Put the times of the grid before rows that have none. A blank there means no calls."""
    top, left = grid.row_and_column(period)
    if len(block) == 1 and not header and not grid.queue_and_period(top, left + len(block[0]) - 1):
        block = _transpose(block)  # a single row that is wider than the grid is meant as a column
    if len(block) != grid.height and _ends_in_sums(block):
        remarks.append(f"The last row ({' '.join(block.pop())}) is the sum of the others, and was left out.")
    block = [[cell if cell not in BLANKS else "0" for cell in row] for row in block]
    if len(block[0]) == 1 and grid.is_by_day and len(block) > grid.height - top and not (header and is_day(header[0])):
        times = [grid.timeline.time(each) for each in _periods_day_after_day(len(block), grid, period, is_open)]
        labels = list(map(_day_and_clock, times))
        header = ["date", "time", "calls"]
    else:
        first = 0 if len(block) == grid.height else top
        labels = [_day_and_clock(grid.row_time(row)) for row in range(first, grid.height)]
        header = ["date", "time", *(header or _column_names(len(block[0]), grid, left))]
        if not grid.has_days_down:
            header, labels = header[1:], [label[1:] for label in labels]
    if lost := sum(parse_number(cell, ".") or 0 for row in block[len(labels) :] for cell in row):
        raise outside_error(lost)
    return header, [label + row for label, row in zip(labels, block, strict=False)]


def _day_and_clock(time: int) -> list[str]:
    return [f"day {time // DAY + 1}", clock_text(time % DAY)]


def _columns_of_figures(block: Block) -> list[list[float]]:
    """Return the numbers of each column that has some, with 0 for any other cell."""
    columns = [
        [parse_number(cell, ".") or parse_number(cell, ",") or 0 for cell in cells] for cells in _transpose(block)
    ]
    return [column for column in columns if any(column)]


def _ends_in_sums(block: Block) -> bool:
    """Tell whether the last row is the sum of the others in every column."""
    columns = _columns_of_figures(block)
    parts = sum(bool(figure) for column in columns for figure in column[:-1])
    return (
        parts >= _MIN_PARTS_OF_A_SUM
        and len(block) > 2
        and all(abs(sum(each[:-1]) - each[-1]) < 0.5 for each in columns)
    )


def _refuse_likely_handle_times(block: Block) -> None:
    """Refuse two columns without a header if the second is far larger, as handle times beside their calls are."""
    medians = [median(filter(None, column)) for column in _columns_of_figures(block)]
    if (
        len(block) > 1
        and len(medians) == 2
        and medians[1] >= max(_MIN_HANDLE_SECONDS, _MIN_HANDLE_TIME_RATIO * medians[0])
    ):
        raise file_error("", "The paste's last column may be handle times. Leave it out, or paste the headers too.")


def _periods_day_after_day(count: int, grid: CallsGrid, period: int, is_open: list[bool]) -> list[int]:
    """Return the periods for one long column: all if it is as long as the horizon or whole days, or else the open."""
    top, _ = grid.row_and_column(period)
    if count == len(is_open):
        return list(range(count))
    if count % grid.height == 0:
        return list(range(max(period - top, 0), len(is_open)))
    return [later for later in range(period, len(is_open)) if is_open[later]]


def _grid_header(block: Block, grid: CallsGrid, period: int) -> list[str]:
    """Return a header for rows that begin with their times, and perhaps with their days."""
    first = next(row for row in block if any(row))
    labels = ["date", "time"] if len(first) > 2 and is_time(first[1]) and not is_time(first[0]) else ["time"]
    if len(labels) == 1 and is_time(first[1]):
        labels.append("end")
    has_dates = labels[0] == "date" or bool(re.search(r"\d[-/.]\d+[-/.]\d", first[0]))
    count = len(first) - len(labels)
    if has_dates and count == 1:
        return [*labels, "calls"]
    return [*labels, *_column_names(count, grid, grid.row_and_column(period)[1])]


def _column_names(count: int, grid: CallsGrid, left: int) -> list[str]:
    """Return the names of so many of the grid's columns: all, or those from `left` across."""
    names = grid.dates_or_queues()
    chosen = names if count == len(names) else names[left : left + count]
    if len(chosen) < count:
        raise file_error(
            "", "Some of the pasted columns fall outside the grid. Paste into an earlier cell, or head them."
        )
    return chosen


def outside_error(lost: float) -> InvalidInput:
    """Return the error for calls that the grid has no place for."""
    message = f"{lost:,.0f} of the pasted calls fall outside the grid. Paste into an earlier cell, or plan for longer"
    return file_error("", message)
