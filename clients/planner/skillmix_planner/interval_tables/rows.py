"""This module reads a table of calls by interval, in whatever layout, as one row for each queue and interval."""

import re
from collections.abc import Collection
from dataclasses import dataclass, replace

import polars as pl

from skillmix import ceilings
from skillmix.checks.faults import quoted
from skillmix_planner.guessing.intervals import is_interval_header, propose_intervals
from skillmix_planner.interval_tables.column_values import Series, SeriesReader, all_series, check_handle_times
from skillmix_planner.interval_tables.totals import check_total_column, without_total_queues, without_total_rows
from skillmix_planner.interval_tables.wide_tables import parse_header_times
from skillmix_planner.tables.cells import TOTALS
from skillmix_planner.tables.clock_errors import restore_afternoons
from skillmix_planner.tables.headers import open_table
from skillmix_planner.tables.row_times import (
    refuse_untimed,
    require_time_columns,
    time_columns,
    with_times,
    without_remarks,
)
from skillmix_planner.tables.rows import sheets
from skillmix_planner.tables.selection import QueueNamer, chosen_rows, where_columns
from skillmix_planner.tables.table import REMARK_OR_TOTAL, InputTable
from skillmix_planner.tables.table_file import TableFile
from skillmix_planner.tables.times import ParsedTimes

MAX_ROWS = 5_000_000  # which bounds the memory
_MAX_UNUSED_COLUMNS = 12  # that are read all the same, in case one explains a repeated time


@dataclass(frozen=True)
class IntervalRows:
    """An IntervalRows holds a table as one row for each queue and interval, still with any gaps and repeats."""

    table: InputTable
    frame: pl.DataFrame  # line, at, queue; and calls, handle_time, the share that hung_up and wait, null if blank
    times: ParsedTimes
    times_are_ends: bool  # of their intervals
    unused_cells: pl.DataFrame  # line, and some unused columns
    kinds: dict[str, str]  # "chat" or "deferred", for the queues whose channel is that
    is_history: bool = False
    has_real_days: bool = True  # false if the days were made from longer totals


def read_interval_rows(file: TableFile, is_history: bool = False, queues: Collection[str] = ()) -> IntervalRows:
    """Open a table, complete its reading, and follow that. `queues` are those of the centre that it is for."""
    notes: list[str] = []
    table = open_table(file, "intervals", sheets(file.path, file.stated, notes), notes, is_interval_header)
    if len(table.header) > 3 * ceilings.QUEUES:
        message = f"has more columns than the limit of {ceilings.QUEUES} queues can use"
        raise table.file_error(message, table.header_line)
    if table.reading.handle_time_is == "with-wait":
        raise table.file_error(
            "--handle-time-is with-wait is for a call log; a forecast has no waits to take off",
            settings=["--handle-time-is"],
        )
    propose_intervals(table, is_history, queues)
    return interval_rows(table, is_history)


def interval_rows(table: InputTable, is_history: bool = False) -> IntervalRows:
    """Follow a table's reading. The table is long, or wide with columns for each queue, day or interval."""
    if not any(":" in column.of for _, column in table.roles):  # otherwise the times may be across the top
        require_time_columns(table)
    series = all_series(table)
    unused_columns = _unused_columns_to_read(table)
    cells = table.read([*table.used(), *where_columns(table), *unused_columns], MAX_ROWS, has_sections=True)
    table.refuse_broken_rows()
    cells, times = _with_row_times(table, chosen_rows(table, cells), series)

    header_times = parse_header_times(table, [each.name for each in series], times) if series[0].name else None
    if header_times:
        days = times if times.dated or (times.first_weekday, times.first_day) != (None, None) else header_times
        times = replace(days, seconds=times.seconds, zoned=times.zoned or header_times.zoned)
    else:
        require_time_columns(table)
    namer = QueueNamer(table)
    frame = _series_rows(table, cells, series, namer, header_times)
    check_total_column(table, cells, float(frame["calls"].sum()))
    frame = restore_afternoons(table, without_total_queues(table, frame), in_order=True)
    check_handle_times(table, cells, frame, series[0])

    description = _describe_reading(table, namer, series, header_times is not None)
    table.notes.insert(0, f"Read as a {'history' if is_history else 'forecast'}: {description}.")
    table.note_unused()
    unused_cells = cells.select("line", *map(str, unused_columns))
    return IntervalRows(table, frame, times, _times_are_ends(table), unused_cells, namer.kinds, is_history)


def _unused_columns_to_read(table: InputTable) -> list[int]:
    """Return the unused columns that are likeliest to tell rows apart: those with words, and with few values."""

    def rank(column: int) -> tuple[bool, int]:
        values = table.values(column)
        return all(re.fullmatch(r"[-+\d.,:%]+", value) for value in values), len(values)

    columns = [*table.unused(), *table.columns("ignore")]
    return sorted((column for column in dict.fromkeys(columns) if table.values(column)), key=rank)[:_MAX_UNUSED_COLUMNS]


def _with_row_times(table: InputTable, cells: pl.DataFrame, series: list[Series]) -> tuple[pl.DataFrame, ParsedTimes]:
    """Add the column `at`, and leave out totals and remarks. If all times are across the top, `at` is 0."""
    if not time_columns(table):
        is_total = pl.any_horizontal(pl.exclude("line").str.contains(TOTALS))
        cells = table.leave_out(cells, is_total, REMARK_OR_TOTAL).with_columns(at=pl.lit(0, pl.Int64))
        return cells, ParsedTimes(cells["at"], dated=False, zoned=False)
    cells, times = with_times(table, cells)
    cells = without_total_rows(table, cells, [column for each in series for column in each.call_columns])
    cells = without_remarks(table, cells)
    refuse_untimed(table, cells)
    return cells, replace(times, seconds=cells["at"])


def _series_rows(
    table: InputTable, cells: pl.DataFrame, series: list[Series], namer: QueueNamer, header_times: ParsedTimes | None
) -> pl.DataFrame:
    """Return the rows of every series, with the columns of `IntervalRows.frame`."""
    reader = SeriesReader(table, cells, series)
    frames = []
    for index, each in enumerate(series):
        times = cells["at"] + (header_times.seconds[index] if header_times else 0)
        queues = namer.queue_names(cells, "" if header_times else each.name)
        frames.append(cells.select("line", at=times, queue=queues).hstack(reader.read(each)))
    frame = pl.concat(frames)
    unnamed = frame.filter(queue="")
    if len(unnamed):
        raise table.file_error("has no queue; fill it in on every row", unnamed["line"][0])
    return frame


def _times_are_ends(table: InputTable) -> bool:
    """Tell whether each time is its interval's end."""
    if table.reading.time_is:
        return table.reading.time_is == "end"
    starts = table.columns("time")
    if starts and "24" in table.values(starts[0]):
        raise table.file_error(
            "has an hour 24, so each hour may be the one that then ends; give --time-is end or start",
            settings=["--time-is"],
        )
    return not starts and bool(table.columns("interval_end"))


def _describe_reading(table: InputTable, namer: QueueNamer, series: list[Series], has_header_times: bool) -> str:
    """Return a phrase that tells the user which columns were read as what."""
    first = series[0]
    wide_columns = f"{len(series)} columns from {quoted(first.name)}"
    time_sources = [table.quoted_names([column]) for column in time_columns(table)]
    if has_header_times:
        time_sources.append(wide_columns)
    clauses = [f"time from {' and '.join(time_sources)}"]
    clauses.append(f"a queue for each of {wide_columns}" if first.name and not has_header_times else namer.describe())
    if not first.name:
        clauses.append(f"calls = {table.quoted_names(first.call_columns)}")
    terms = [
        table.quoted_names([column]) + (" / calls handled" if first.is_total(column) else "")
        for column in first.handle_time_columns
    ]
    if terms:
        clauses.append(f"handle time = {' + '.join(terms)}")
    return "; ".join(clauses)
