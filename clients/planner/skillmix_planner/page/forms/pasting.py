"""This module works out where cells that are pasted from a spreadsheet belong in the grid of calls.

A paste is read like any other table of calls. Its times and headers decide where its numbers go. Where it has none,
it is first given those of the grid, down and across from the cell that was pasted into.
"""

import re
from collections import defaultdict
from dataclasses import replace
from pathlib import Path
from statistics import median

import polars as pl

from skillmix import ceilings
from skillmix.checks.faults import InvalidInput, quoted, suggestion
from skillmix.files.text import file_error
from skillmix.timeline import clock_text
from skillmix.units import DAY
from skillmix_planner.editing.typed import AMBIGUOUS_NUMBER
from skillmix_planner.guessing.intervals import propose_intervals
from skillmix_planner.interval_tables.rows import IntervalRows, interval_rows
from skillmix_planner.page.forms.calls_grid import CallsGrid, QueuePeriod
from skillmix_planner.rosters.days import parse_dates
from skillmix_planner.tables.days import EPOCH, is_day, weekdays_in
from skillmix_planner.tables.numbers import parse_number
from skillmix_planner.tables.reading import Column, DecimalMark, Reading
from skillmix_planner.tables.selection import fold_name
from skillmix_planner.tables.table import TOTALS, InputTable, clean
from skillmix_planner.tables.vocabulary import role_of
from skillmix_planner.tables.working_hours import parse_clock_time, parse_spans

Block = list[list[str]]  # [row, column]
_BLANKS = ("", "-")
_USE_A_FILE = "Save it as a file and drop that here, where you can say how to read it."
_MIN_ROWS_OF_A_SUM = 4  # the last of fewer may be the sum of the others by chance
_GROUPED_FROM = 100  # beside so many calls, 1.200 is 1200


def pasted_calls(
    pasted: str, grid: CallsGrid, period: int, is_open: list[bool], existing: list[float], remarks: list[str]
) -> dict[QueuePeriod, float]:
    """Return the calls that a paste into one period of the grid's queue gives to each cell, and remark on the rest."""
    block = _split(pasted)
    header = block.pop(0) if len(block) > 1 and _is_header(block[0]) else None
    has_labels = len(block[0]) > 1 and not all(_is_number(row[0]) for row in block if any(row))
    has_labels |= bool(header and role_of(header[0]) in ("time", "date"))
    if not has_labels:
        header, block = _with_grid_times(header, block, grid, period, is_open, remarks)
    header = header or _grid_header(block, grid, period)
    table = _as_table(header, block, grid, _decimal_mark(block, existing, remarks))
    try:
        propose_intervals(table, queues=grid.queues)
        calls = _place(interval_rows(table), grid, period)
    except InvalidInput as error:
        cause = error.faults[0].message
        raise file_error("", f"The paste: {cause.partition(';')[0]}. {_USE_A_FILE * ('--' in cause)}".strip()) from None
    if table.account.left_out:
        remarks += table.account.report()
    if others := table.handle_time_columns():
        remarks.append(f"Only the calls were taken, and not {table.quoted_names(others, ', ')}.")
    remarks += [note for note in table.notes[1:] if "--" not in note]
    return calls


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
    has_times_across = sum(map(_is_time, block[0][1:])) > (_is_time(block[0][0]) and any(map(_is_number, block[0])))
    return _transpose(block) if has_times_across and len(block) > 1 else block


def _transpose(block: Block) -> Block:
    return [list(column) for column in zip(*block, strict=True)]


def _is_number(cell: str) -> bool:
    return cell in _BLANKS or any(parse_number(cell, mark) is not None for mark in ".,")


def _is_time(cell: str) -> bool:
    return not _is_number(cell) and bool(parse_clock_time(cell) or parse_spans(cell))


def _is_header(row: list[str]) -> bool:
    """Tell whether a row has words or days, and no figures."""
    return (
        any(row)
        and not any(cell not in _BLANKS and (_is_number(cell) or _is_time(cell)) for cell in row)
        and not all(map(_is_number, row))
    )


def _with_grid_times(
    header: list[str] | None, block: Block, grid: CallsGrid, period: int, is_open: list[bool], remarks: list[str]
) -> tuple[list[str] | None, Block]:
    """Put the times of the grid before rows that have none. A blank there means no calls."""
    top, left = grid.row_and_column(period)
    if len(block) == 1 and not header and not grid.queue_and_period(top, left + len(block[0]) - 1):
        block = _transpose(block)  # a single row that is wider than the grid is meant as a column
    if _ends_in_sums(block):
        remarks.append(f"The last row ({' '.join(block.pop())}) is the sum of the others, and was left out.")
    block = [[cell if cell not in _BLANKS else "0" for cell in row] for row in block]
    if len(block[0]) == 1 and grid.is_by_day and len(block) > grid.height - top and not (header and is_day(header[0])):
        times = [grid.timeline.time(each) for each in _periods_day_after_day(len(block), grid, period, is_open)]
        labels = [[f"day {time // DAY + 1}", clock_text(time % DAY)] for time in times]
        header = ["date", "time", "calls"]
    else:
        first = 0 if len(block) == grid.height else top
        labels = [
            [f"day {grid.row_time(row) // DAY + 1}"] * grid.has_days_down + [clock_text(grid.clock(row))]
            for row in range(first, grid.height)
        ]
        header = ["date"] * grid.has_days_down + ["time", *(header or _column_names(len(block[0]), grid, left))]
    if lost := sum(parse_number(cell, ".") or 0 for row in block[len(labels) :] for cell in row):
        raise _outside_error(lost)
    return header, [label + row for label, row in zip(labels, block, strict=False)]


def _ends_in_sums(block: Block) -> bool:
    if len(block) <= _MIN_ROWS_OF_A_SUM:
        return False
    columns = [
        [parse_number(cell, ".") or parse_number(cell, ",") or 0 for cell in column] for column in _transpose(block)
    ]
    has_figures = sum(map(bool, columns[0][:-1])) > 2
    return has_figures and all(abs(sum(column[:-1]) - column[-1]) < 0.5 for column in columns)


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
    labels = ["date", "time"] if len(first) > 2 and _is_time(first[1]) and not _is_time(first[0]) else ["time"]
    if len(labels) == 1 and _is_time(first[1]):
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


def _decimal_mark(block: Block, existing: list[float], remarks: list[str]) -> DecimalMark | None:
    """Return the decimal mark if only cells such as 1.200 have one. Those are thousands only beside large numbers."""
    cells = [cell for row in block for cell in row if cell not in _BLANKS and _is_number(cell)]
    unclear = [cell for cell in cells if AMBIGUOUS_NUMBER.fullmatch(cell)]
    if not unclear or any(re.search("[.,]", cell) for cell in set(cells) - set(unclear)):
        return None
    has_comma = "," in unclear[0]
    others = [value for cell in cells if cell not in unclear and (value := parse_number(cell, "."))]
    if has_comma:
        others = others or [value for value in existing if value > 0] or [_GROUPED_FROM]
    are_thousands = bool(others) and median(others) >= _GROUPED_FROM
    remarks.append(f"{unclear[0]} was read as {re.sub('[.,]', '' if are_thousands else '.', unclear[0])}.")
    return "point" if has_comma == are_thousands else "comma"


def _as_table(header: list[str], block: Block, grid: CallsGrid, decimal: DecimalMark | None) -> InputTable:
    """Return the cells as a table, whose reading has the columns that are named as queues or days."""
    rows = list(enumerate(block, 2))
    table = InputTable(Path(), "\t", header, 1, iter(rows), rows)
    queues = set(map(fold_name, grid.queues))
    columns = []
    for index, name in enumerate(header):
        if index and fold_name(name) in queues:
            columns.append(Column(table.name_of(index), "calls", name))
        elif index and is_day(name) and not re.match(TOTALS, name):
            columns.append(Column(table.name_of(index), "calls", _whole_day(table, name, grid)))
    if not role_of(header[0]) and any(map(_is_time, table.values(0))):
        columns.append(Column(table.name_of(0), "time"))
    table.follow(
        Reading(
            "intervals",
            columns=tuple(columns),
            decimal=decimal,
            handle_time_is="per-call",
            duration_unit="s",
            missing="zero",
        )
    )
    first = grid.timeline.first_midnight
    if first and (
        dates := [cell for cell in table.values(0) if re.fullmatch(r"\d+[-/.]\d+[-/.]\d+", cell.partition(" ")[0])]
    ):
        date = parse_dates(table, [dates[0].partition(" ")[0]], first.date()).popitem()[1]
        table.reading = replace(
            table.reading, date_order="dmy" if int(re.split("[-/.]", dates[0])[0]) == date.day else "mdy"
        )
    return table


def _whole_day(table: InputTable, name: str, grid: CallsGrid) -> str:
    """Return a header's day as the date that is nearest to the centre's. A mere weekday stays as it is."""
    first = grid.timeline.first_midnight
    if not first or weekdays_in(name) or name.lower().startswith("day"):
        return name
    return str(parse_dates(table, [name], first.date())[name])


def _place(rows: IntervalRows, grid: CallsGrid, period: int) -> dict[QueuePeriod, float]:
    """Add up the rows' calls in the grid's cells. Rows that are longer than a period are spread over theirs."""
    timeline = grid.timeline
    frame = rows.frame.with_columns(pl.col("calls").fill_null(0))
    if frame.select(pl.struct("queue", "at").is_duplicated().any()).item():
        raise file_error("", "it has a time twice for the same day and queue")
    step = frame["at"].unique().sort().diff().drop_nulls().sort().first() or timeline.period
    step = step if isinstance(step, int) and step < DAY else timeline.period
    if max(step, timeline.period) % min(step, timeline.period):
        raise file_error("", "its periods do not fit the centre's, whose period you can change under Centre")
    offsets = range(-step, 0, timeline.period) if rows.times_are_ends else range(0, step, timeline.period)
    queues = {name: _queue_index(rows, name, grid) for name in frame["queue"].unique().sort()}
    totals = defaultdict[QueuePeriod, float](float)
    lost = 0.0
    for queue, time, calls in frame.select("queue", "at", "calls").iter_rows():
        for offset in offsets:
            target = (_time_in_horizon(rows, time + offset, grid, period) - timeline.start) // timeline.period
            if 0 <= target < timeline.periods:
                totals[queues[queue], target] += calls / len(offsets)
            else:
                lost += calls / len(offsets)
    if lost and rows.times.dated and not totals:
        raise file_error("", "it has dates that the centre does not plan for. Change its first day, or leave them out")
    if lost:
        raise _outside_error(lost)
    return totals


def _queue_index(rows: IntervalRows, name: str, grid: CallsGrid) -> int:
    """Return the index of a queue that the paste names. A single one that is none of the centre's is the one shown."""
    names = list(map(fold_name, grid.queues))
    is_named = rows.table.columns("queue") or any(column.of == name for _, column in rows.table.roles)
    if is_named and fold_name(name) in names:
        return names.index(fold_name(name))
    if rows.frame["queue"].n_unique() > 1:
        raise file_error("", f"the centre has no queue or day {quoted(name)}, {suggestion(name, grid.queues)}")
    return grid.queue


def _time_in_horizon(rows: IntervalRows, time: int, grid: CallsGrid, period: int) -> int:
    """Return a row's time in seconds from the horizon's first midnight. `period` is the one that was pasted into."""
    timeline = grid.timeline
    first, day = timeline.first_midnight, timeline.time(period) // DAY
    if rows.times.dated and first:
        return time - (first - EPOCH).days * DAY
    if rows.times.first_weekday is not None:  # it is taken in the week that was pasted into
        weekday = rows.times.first_weekday + time // DAY
        return (day // 7 * 7 + (weekday - (first.weekday() if first else 0)) % 7) * DAY + time % DAY
    if rows.times.dated:
        return time - (int(rows.frame["at"].to_numpy().min()) // DAY - day) * DAY
    if rows.times.first_day is not None:
        return time + rows.times.first_day * DAY
    return day * DAY + time if grid.is_by_day else timeline.start + (time - timeline.start) % DAY


def _outside_error(lost: float) -> InvalidInput:
    message = f"{lost:,.0f} of the pasted calls fall outside the grid. Paste into an earlier cell, or plan for longer"
    return file_error("", message)
