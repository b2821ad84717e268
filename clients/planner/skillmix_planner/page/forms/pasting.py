"""This module works out where cells that are pasted from a spreadsheet belong in the grid of calls.

A paste is read like any other table of calls, and its times and headers decide where its numbers go.
"""

import re
from collections import defaultdict
from dataclasses import replace
from pathlib import Path
from statistics import median

import polars as pl

from skillmix.checks.faults import InvalidInput, quoted, suggestion
from skillmix.files.text import file_error
from skillmix.units import DAY
from skillmix_planner.editing.typed import AMBIGUOUS_NUMBER
from skillmix_planner.guessing.intervals import propose_intervals
from skillmix_planner.interval_tables.rows import IntervalRows, interval_rows
from skillmix_planner.page.forms.calls_grid import CallsGrid, QueuePeriod
from skillmix_planner.page.forms.pasted_cells import BLANKS, Block, completed_table, is_number, is_time, outside_error
from skillmix_planner.rosters.days import parse_dates
from skillmix_planner.tables.cells import TOTALS
from skillmix_planner.tables.days import EPOCH, is_day, weekdays_in
from skillmix_planner.tables.numbers import parse_number
from skillmix_planner.tables.reading import Column, DateOrder, DecimalMark, Reading
from skillmix_planner.tables.selection import fold_name
from skillmix_planner.tables.table import InputTable
from skillmix_planner.tables.vocabulary import role_of

_USE_A_FILE = "Save it as a file and drop that here, where you can say how to read it."
_GROUPED_FROM = 100  # beside so many calls, 1.200 is 1200


def pasted_calls(
    pasted: str, grid: CallsGrid, period: int, is_open: list[bool], existing: list[float], remarks: list[str]
) -> dict[QueuePeriod, float]:
    """Return the calls that a paste into one period of the grid's queue gives to each cell, and remark on the rest."""
    header, block = completed_table(pasted, grid, period, is_open, remarks)
    table = _as_table(header, block, grid, _decimal_mark(block, existing, remarks))
    try:
        propose_intervals(table, queues=grid.queues)
        calls = _place(interval_rows(table), grid, period)
    except InvalidInput as error:
        cause = error.faults[0].message
        remedy = f" {_USE_A_FILE}" if error.faults[0].settings else ""  # a paste has no flags
        raise file_error("", f"The paste: {cause.partition(';')[0]}.{remedy}") from None
    if table.account.left_out:
        remarks += table.account.report()
    if others := table.handle_time_columns():
        remarks.append(f"Only the calls were taken, and not {table.quoted_names(others, ', ')}.")
    remarks += [note for note in table.notes[1:] if "--" not in note]
    return calls


def _decimal_mark(block: Block, existing: list[float], remarks: list[str]) -> DecimalMark | None:
    """Return the decimal mark if only cells such as 1.200 have one. Those are thousands only beside large numbers."""
    cells = [cell for row in block for cell in row if cell not in BLANKS and is_number(cell)]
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
    queues = list(map(fold_name, grid.queues))
    columns = []
    for index, name in enumerate(header):
        if index and fold_name(name) in queues:
            columns.append(Column(table.name_of(index), "calls", _queue_alias(queues.index(fold_name(name)))))
        elif index and is_day(name) and not re.match(TOTALS, name):
            columns.append(Column(table.name_of(index), "calls", _whole_day(table, name, grid)))
    if not role_of(header[0]) and any(map(is_time, table.values(0))):
        columns.append(Column(table.name_of(0), "time"))
    # Its handle times are not taken, so nothing about them is a question.
    reading = Reading("intervals", columns=tuple(columns), handle_time_is="per-call", duration_unit="s", missing="zero")
    table.follow(replace(reading, decimal=decimal, date_order=_date_order(table, grid)))
    return table


def _date_order(table: InputTable, grid: CallsGrid) -> DateOrder | None:
    """Return the order of day and month that puts the dates in the first column nearest to the centre's."""
    texts = sorted({cell.partition(" ")[0] for cell in table.values(0) if re.match(r"\d\d?[-/.]\d\d?[-/.]\d", cell)})
    if not texts or not grid.timeline.first_midnight:
        return None
    dates = parse_dates(table, texts, grid.timeline.first_midnight.date())
    return "dmy" if all(int(re.split("[-/.]", text)[0]) == date.day for text, date in dates.items()) else "mdy"


def _queue_alias(index: int) -> str:
    """Return a name for one of the grid's queues that cannot be taken for a day or a total, as its own might."""
    return f"pasted queue {index + 1}"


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
        raise outside_error(lost)
    return totals


def _queue_index(rows: IntervalRows, name: str, grid: CallsGrid) -> int:
    """Return the index of a queue that the paste names. A single one that is none of the centre's is the one shown."""
    aliases = list(map(_queue_alias, range(len(grid.queues))))
    if name in aliases:
        return aliases.index(name)
    names = list(map(fold_name, grid.queues))
    if rows.table.columns("queue") and fold_name(name) in names:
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
