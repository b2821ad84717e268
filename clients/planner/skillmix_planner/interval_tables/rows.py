"""This module reads a table of calls by interval, in whatever layout, as one row for each queue and interval."""

import re
from dataclasses import dataclass, replace
from pathlib import Path

import polars as pl

from skillmix import ceilings
from skillmix.checks.faults import quoted
from skillmix_planner.interval_tables.column_values import check_handle_times, read_group_values
from skillmix_planner.interval_tables.columns import INTERVAL_TABLE_ROLES, ColumnGroup, find_column_groups
from skillmix_planner.interval_tables.patience import claim_patience_columns, estimate_patience
from skillmix_planner.interval_tables.wide_tables import check_columns_are_queues, parse_header_times
from skillmix_planner.tables.clock_errors import restore_afternoons
from skillmix_planner.tables.headers import open_table
from skillmix_planner.tables.layout import IntervalLayout, TableLayout
from skillmix_planner.tables.numbers import NumberParser
from skillmix_planner.tables.row_times import (
    TimeColumns,
    refuse_untimed,
    require_time_columns,
    time_columns,
    with_times,
)
from skillmix_planner.tables.selection import RowSelector
from skillmix_planner.tables.table import TOTALS, InputTable
from skillmix_planner.tables.times import ParsedTimes
from skillmix_planner.tables.vocabulary import is_standard_header, means, role_of

MAX_ROWS = 5_000_000  # which bounds the memory
_MAX_UNUSED_COLUMNS = 12  # that are read all the same, in case one explains a repeated time


@dataclass(frozen=True)
class IntervalRows:
    """An IntervalRows holds a table as one row for each queue and interval, still with any gaps and repeats."""

    table: InputTable
    frame: pl.DataFrame  # line, at, queue, calls (null if blank), handle_time (null if blank)
    times: ParsedTimes
    times_are_ends: bool  # of their intervals
    unused_cells: pl.DataFrame  # line, and some unused columns
    queue_columns: list[int]
    kinds: dict[str, str]  # "chat" or "deferred", for the queues whose channel is that
    patience: dict[str, float]  # mean seconds, for the queues whose hang-ups and waits the table has
    has_real_days: bool = True  # false if the days were made from longer totals


def read_interval_rows(
    path: Path, layout: TableLayout, interval_layout: IntervalLayout, is_history: bool = False
) -> IntervalRows:
    """Read a long table, or a wide one with a column for each queue, day or interval."""
    table = _open_interval_table(path, layout, interval_layout, is_history)

    # Give the columns their roles.
    when = time_columns(table, layout)
    if not any(":" in name for name in table.header):  # otherwise the times may be across the top
        require_time_columns(table, when)
    selector = RowSelector(table, layout, _claim_queue_columns(table, layout, interval_layout))
    groups = find_column_groups(table, layout, interval_layout, bool(selector.queue_columns))
    value_columns = [column for group in groups for column in group.columns()]
    table.used.update(value_columns)
    patience_columns = claim_patience_columns(table, groups)
    unused_columns = _unused_columns_to_read(table)

    # Read and parse the cells.
    cells = selector.filter_rows(table.read([*table.used, *unused_columns], MAX_ROWS, has_sections=True))
    table.refuse_broken_rows()
    cells, times = _with_row_times(table, cells, when, layout)
    numbers = NumberParser(table, cells, sorted(set(value_columns)), layout.decimal)
    values = [read_group_values(table, cells, numbers, layout, group) for group in groups]

    # Tell whether the columns of a wide table are times or queues.
    is_wide = bool(groups[0].name)
    header_times = parse_header_times(table, layout, groups, times) if is_wide else None
    if header_times:
        times = replace(times, dated=times.dated or header_times.dated, zoned=times.zoned or header_times.zoned)
    else:
        if is_wide and not interval_layout.queue_columns:
            if selector.queue_columns:
                raise table.missing_column_error("has no column of calls that is known by name", "--calls-column")
            check_columns_are_queues(table, groups, [calls for calls, _ in values])
        require_time_columns(table, when)

    frames = _group_frames(cells, selector, groups, values, header_times)
    patience = estimate_patience(table, layout, patience_columns, cells, frames[0]) if patience_columns else {}
    frame = restore_afternoons(table, _drop_total_queues(table, pl.concat(frames)), layout, in_order=True)
    check_handle_times(table, layout, cells, frame, groups[0])
    table.notes.insert(0, _describe_reading(table, when, selector, groups, header_times is not None))
    table.note_unused()
    return IntervalRows(
        table=table,
        frame=frame,
        times=times,
        times_are_ends=_times_are_ends(table, when, interval_layout.time_is),
        unused_cells=cells.select("line", *map(str, unused_columns)),
        queue_columns=selector.queue_columns,
        kinds=selector.kinds,
        patience=patience,
    )


def _open_interval_table(
    path: Path, layout: TableLayout, interval_layout: IntervalLayout, is_history: bool
) -> InputTable:
    given = layout.given_columns() + interval_layout.given_columns()
    table = open_table(path, layout, given, lambda name: role_of(name) in INTERVAL_TABLE_ROLES)
    table.is_history = is_history
    if len(table.header) > 3 * ceilings.QUEUES:
        raise table.file_error(
            f"has more columns than the limit of {ceilings.QUEUES} queues can use", table.header_line
        )
    if layout.handle_time_is == "with-wait":
        raise table.file_error(
            "--handle-time-is with-wait is for a call log; a forecast has no waits to take off",
            settings=["--handle-time-is"],
        )
    return table


def _claim_queue_columns(table: InputTable, layout: TableLayout, interval_layout: IntervalLayout) -> list[int]:
    column = None if layout.queue_column else table.by_role("queue", "--queue-column")
    if column is not None:
        has_calls = interval_layout.calls_column or any(role_of(name) in ("calls", "answered") for name in table.header)
        holds_figures = all(value[0].isdigit() for value in table.sample_values(column))
        # Beside a column for each queue, "Team" or "Service" may be one more of them.
        if holds_figures and not has_calls and not is_standard_header(table.header[column]):
            return []
    return table.claim("queue", layout.queue_column, "--queue-column")


def _unused_columns_to_read(table: InputTable) -> list[int]:
    """Return the unused columns that are likeliest to tell rows apart: those with words, and with few values."""

    def rank(column: int) -> tuple[bool, int]:
        values = table.sample_values(column)
        return all(re.fullmatch(r"[-+\d.,:%]+", value) for value in values), len(values)

    return sorted((column for column in table.free() if table.sample_values(column)), key=rank)[:_MAX_UNUSED_COLUMNS]


def _with_row_times(
    table: InputTable, cells: pl.DataFrame, when: TimeColumns, layout: TableLayout
) -> tuple[pl.DataFrame, ParsedTimes]:
    """Add the column `at` and drop rows of totals. If all times are across the top, `at` is 0."""
    if not when:
        is_total = pl.any_horizontal(pl.exclude("line").str.contains(TOTALS))
        cells = cells.filter(~is_total).with_columns(at=pl.lit(0, pl.Int64))
        return cells, ParsedTimes(cells["at"], dated=False, zoned=False)
    cells, times = with_times(table, cells, when, layout)
    refuse_untimed(table, cells, when)
    return cells, times


def _group_frames(
    cells: pl.DataFrame,
    selector: RowSelector,
    groups: list[ColumnGroup],
    values: list[tuple[pl.Series, pl.Series]],
    header_times: ParsedTimes | None,
) -> list[pl.DataFrame]:
    """Return each group's rows, with the columns of `IntervalRows.frame`."""
    frames = []
    for index, (calls, handle_times) in enumerate(values):
        if header_times:
            times = cells["at"] + header_times.seconds[index]
            queues = selector.queue_names(cells)
        else:
            times = cells["at"]
            queues = selector.queue_names(cells, groups[index].name)
        frames.append(cells.select("line", at=times, queue=queues, calls=calls, handle_time=handle_times))
    return frames


def _drop_total_queues(table: InputTable, frame: pl.DataFrame) -> pl.DataFrame:
    """Drop a queue such as "Total" that stands beside others, and refuse a row without a queue."""
    unnamed = frame.filter(pl.col("queue") == "")
    if len(unnamed):
        raise table.file_error("has no queue; fill it in on every row", unnamed["line"][0])
    names = frame["queue"].unique().sort().to_list()
    totals = [name for name in names[: 10 * ceilings.QUEUES] if means(name, "total")] if len(names) > 1 else []
    table.notes += [f"{quoted(name)} was taken to be a total, and left out." for name in totals]
    return frame.filter(~pl.col("queue").is_in(totals))


def _times_are_ends(table: InputTable, when: TimeColumns, time_is_flag: str | None) -> bool:
    """Tell whether each time is its interval's end, by the flag `--time-is` or else by the header."""
    if time_is_flag:
        return time_is_flag == "end"
    if when and role_of(table.header[when.time[0]]) == "end":
        return True
    if when.separator == ":" and "24" in table.sample_values(when.time[0]):
        raise table.file_error(
            "has an hour 24, so each hour may be the one that then ends; give --time-is end or start",
            settings=["--time-is"],
        )
    return False


def _describe_reading(
    table: InputTable, when: TimeColumns, selector: RowSelector, groups: list[ColumnGroup], has_header_times: bool
) -> str:
    """Return the note that tells the user which columns were read as what."""
    first = groups[0]
    wide_columns = f"{len(groups)} columns from {quoted(first.name)}"
    time_sources = []
    if when:
        named = [column for column in when.all_columns() if table.header[column]]
        time_sources.append(table.quoted_names(named, " and ") or "the first column")
    if has_header_times:
        time_sources.append(wide_columns)
    clauses = [f"time from {' and '.join(time_sources)}"]
    clauses.append(
        f"a queue for each of {wide_columns}" if first.name and not has_header_times else selector.describe()
    )
    if not first.name:
        clauses.append(f"calls = {table.quoted_names(first.call_columns)}")
    terms = []
    for part in first.handle_time_parts:
        name = table.quoted_names([part.column])
        terms.append(f"{name} / calls handled" if part.is_total else name)
    if terms:
        clauses.append(f"handle time = {' + '.join(terms)}")
    return f"Read as a {'history' if table.is_history else 'forecast'}: {'; '.join(clauses)}."
