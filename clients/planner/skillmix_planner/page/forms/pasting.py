"""This module works out where cells that are pasted from a spreadsheet belong in the grid of calls.

A paste may bring its own times, headers and totals, either way up. Its times and headers decide where its numbers go.
Without them, the numbers go down and across from the cell that was pasted into.
"""

import re
from itertools import pairwise
from math import log
from statistics import median

from skillmix import ceilings
from skillmix.checks.faults import quoted
from skillmix.files.text import file_error
from skillmix.scalars import parse_number
from skillmix.timeline import parse_clock
from skillmix.units import DAY, listing
from skillmix_planner.editing import typed
from skillmix_planner.page.forms.calls_grid import CallsGrid, QueuePeriod
from skillmix_planner.tables.times import parse_any_date
from skillmix_planner.tables.vocabulary import means

Block = list[list[str]]  # [row, column]
PlacedCell = tuple[list[QueuePeriod | None], str]  # what a pasted cell covers, with None outside the grid, and its text
_BLANKS = ("", "-")
_USE_A_FILE = "Save it as a file and drop that here, or paste a column a day."


def parse_block(pasted: str) -> Block:
    """Split a paste into cells, with its times down the side and without its totals."""
    separator = r"\t" if "\t" in pasted else r";|, "
    lines = pasted.replace("\r", "").strip("\n").split("\n")
    block = [[cell.strip() for cell in re.split(separator, line)] for line in lines]
    width = max(map(len, block))
    if len(block) * width > 2 * ceilings.CELLS:
        raise file_error("", f"A paste may have at most {ceilings.CELLS:,} figures.")
    block = [row + [""] * (width - len(row)) for row in block]
    times_across = [cell for cell in block[0] if _clock_in(cell) is not None]
    if len(times_across) > 1:
        block = _transpose(block)
    block = _without_total_rows(block)
    return _transpose(_without_total_rows(_transpose(block)))


def _transpose(block: Block) -> Block:
    return [list(column) for column in zip(*block, strict=True)]


def _without_total_rows(block: Block) -> Block:
    return [row for row in block if not means(row[0], "total")]


def _clock_in(cell: str) -> int | None:
    """Return the time of day in a cell such as 8:00, 8:00-8:30 or 8 am. A bare number is none."""
    start = re.split(r"[-\N{EN DASH}]", cell)[0]
    return parse_clock(typed.normalize_clock(start)) if re.search(r"(?i)\d(:\d\d|\s?[ap]m)", start) else None


def _is_number(cell: str) -> bool:
    return cell in _BLANKS or bool(re.fullmatch(r"\d*\.?\d+", typed.normalize_number(cell)))


def place_cells(block: Block, grid: CallsGrid, period: int, is_open: list[bool]) -> list[PlacedCell]:
    """Return where each number of a block goes, when it is pasted into this period of the grid's queue."""
    top, left = grid.row_and_column(period)
    has_header = len(block) > 1 and not all(map(_is_number, block[0][1:] or block[0]))
    rows = block[1:] if has_header else block
    has_labels = len(block[0]) > 1 and not all(_is_number(row[0]) for row in rows)
    first_column = 1 if has_labels else 0
    body = [row[first_column:] for row in rows]
    labels = [row[0] if has_labels else "" for row in rows]
    header = [name if has_header else "" for name in block[0][first_column:]]
    if len(block) == 1 and not has_labels and not grid.queue_and_period(top, left + len(header) - 1):
        # A single row that is wider than the grid is meant as a column.
        body = _transpose(body)
        labels = [""] * len(body)
        header = [""]
    if len(header) == 1 and not has_labels and grid.is_by_day and len(body) > grid.height - top:
        return _place_day_after_day([cell for (cell,) in body], grid, period, is_open)
    if _clock_in(body[0][0]) is not None:
        raise file_error("", f"The paste has two columns of times. {_USE_A_FILE}")
    columns = _match_columns(grid, header, left)
    placed = []
    for grid_rows, cells in zip(_match_rows(grid, labels, top), body, strict=True):
        for column, cell in zip(columns, cells, strict=True):
            placed.append(([None if row is None else grid.queue_and_period(row, column) for row in grid_rows], cell))
    return placed


def _place_day_after_day(cells: list[str], grid: CallsGrid, period: int, is_open: list[bool]) -> list[PlacedCell]:
    """Place one long column that runs on over several days.

    If it is as long as the horizon, or as some whole days, it fills every period. Otherwise it fills the open ones.
    """
    top, _ = grid.row_and_column(period)
    if len(cells) == len(is_open):
        periods = list(range(len(is_open)))
    elif len(cells) % grid.height == 0:
        periods = list(range(max(period - top, 0), len(is_open)))
    else:
        periods = [later for later in range(period, len(is_open)) if is_open[later]]
    return [
        ([(grid.queue, periods[index]) if index < len(periods) else None], cell) for index, cell in enumerate(cells)
    ]


def _match_rows(grid: CallsGrid, labels: list[str], top: int) -> list[list[int | None]]:
    """Return the grid's rows that each pasted row covers: by its time if all have one, or else from `top` down."""
    clocks = [clock for clock in map(_clock_in, labels) if clock is not None]
    if len(clocks) < len(labels):
        first = 0 if len(labels) == grid.height else top
        return [[first + row] for row in range(len(labels))]
    if len(set(clocks)) < len(clocks):
        raise file_error("", f"The paste has a time of day twice. {_USE_A_FILE}")
    period = grid.timeline.period
    step = min(((later - clock) % DAY for clock, later in pairwise(clocks)), default=period)
    if max(step, period) % min(step, period):
        raise file_error("", "The paste's periods do not fit the centre's. Change its period under Centre first.")
    if step < period:  # several pasted rows add up to one of the grid's
        clocks = [clock - (clock - grid.clock(0)) % period for clock in clocks]
    first_row_at = {grid.clock(row): row for row in reversed(range(grid.height))}
    return [[first_row_at.get(time % DAY) for time in range(clock, clock + step, period)] for clock in clocks]


def _match_columns(grid: CallsGrid, header: list[str], left: int) -> list[int]:
    """Return the grid's column for each pasted one: by its name if all are known, or else from `left` across."""
    named = [grid.find_column(name, left) for name in header]
    if None not in named and len(set(named)) == len(named):
        return [column for column in named if column is not None]
    if grid.is_by_day and grid.timeline.first_midnight and any(map(parse_any_date, header)):
        raise file_error(
            "", "The paste has dates that the centre does not plan for. Change its first day, or leave them out."
        )
    if len(header) > 1 and all(header) and not grid.is_by_day:
        unknown = [quoted(name) for name, column in zip(header, named, strict=True) if column is None]
        raise file_error("", f"The paste must name each queue once, and no other: {listing(unknown or header)}.")
    first = 0 if len(header) == len(grid.column_names()) else left
    return list(range(first, first + len(header)))


def parse_calls(cells: list[str], existing: list[float]) -> list[float]:
    """Return the calls in each pasted cell.

    A cell such as 1.200 is 1200 or 1.2, whichever is nearer by ratio to the other cells, or else to `existing` calls.
    """
    for cell in cells:
        if not _is_number(cell):
            raise file_error("", f"{quoted(cell)} is no number of calls.")
    calls = {cell: 0 if cell in _BLANKS else parse_number(typed.normalize_number(cell, ",")) for cell in cells}
    ambiguous = {cell: float(cell.replace(",", ".")) for cell in calls if typed.AMBIGUOUS_NUMBER.fullmatch(cell)}
    if ambiguous:
        others = [value for cell, value in calls.items() if value and cell not in ambiguous]
        others = others or [value for value in existing if value > 0]
        are_thousands = not others or log(median(others) / median(ambiguous.values()), 1_000) > 0.5
        calls |= {cell: 1_000 * value if are_thousands else value for cell, value in ambiguous.items()}
    return [calls[cell] for cell in cells]
