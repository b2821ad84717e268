"""This module reads and checks the calls and handle times in one group of columns."""

import polars as pl

from skillmix import ceilings
from skillmix.checks.faults import quoted
from skillmix.checks.plausibility import looks_like_sums
from skillmix_planner.interval_tables.columns import ColumnGroup
from skillmix_planner.tables.handle_times import add_columns, check_handle_time_length, summed_handle_time_error
from skillmix_planner.tables.layout import TableLayout
from skillmix_planner.tables.numbers import NumberParser
from skillmix_planner.tables.table import InputTable

_SAMPLE_ROWS = 20_000  # which show a pattern as well as all rows would
_MAX_VALUE = 1e12  # no count or duration is as large


def read_group_values(
    table: InputTable, frame: pl.DataFrame, numbers: NumberParser, layout: TableLayout, group: ColumnGroup
) -> tuple[pl.Series, pl.Series]:
    """Return each row's calls and mean handle time, with null where the table gives none."""

    def read_counts(column: int) -> pl.Series:
        counts = numbers.plain(column)
        _check_values(table, frame, column, counts, "number of calls")
        return counts

    counts = pl.DataFrame({str(column): read_counts(column) for column in group.call_columns})
    has_any = pl.any_horizontal(pl.all().is_not_null())
    calls = counts.select(pl.when(has_any).then(pl.sum_horizontal(pl.all()))).to_series()

    handled = calls
    if group.handled_columns and group.handled_columns[0] in group.columns():
        first, *to_subtract = map(read_counts, group.handled_columns)
        handled = add_columns([first, *(-series for series in to_subtract)])
    handled = handled.zip_with(handled > 0, pl.Series([None], dtype=pl.Float64))
    has_calls = handled.is_not_null()
    per_call = []
    for index, part in enumerate(group.handle_time_parts):
        seconds = numbers.durations(part.column, layout.duration_unit, is_handle_time=index == 0)
        # Exports write a dash or #DIV/0! for the handle time of no calls.
        _check_values(table, frame.filter(has_calls), part.column, seconds.filter(has_calls), "duration")
        if part.is_total:
            seconds = seconds / handled
        elif part.held_column is not None:
            seconds = seconds * read_counts(part.held_column) / handled
        per_call.append(seconds)
    if not per_call:
        return calls, pl.Series([None] * len(frame), dtype=pl.Float64)
    return calls, add_columns(per_call)


def _check_values(table: InputTable, frame: pl.DataFrame, column: int, values: pl.Series, expected: str) -> None:
    """Refuse the first filled cell that gave no value, or one that is out of range."""
    is_filled = frame[str(column)] != ""
    invalid = frame.filter(is_filled & ~values.is_between(0, _MAX_VALUE).fill_null(False))
    if len(invalid):
        message = f"{quoted(invalid[str(column)][0])} is no {expected}; give one, or leave the cell empty"
        raise table.file_error(message, invalid["line"][0], column)


def check_handle_times(
    table: InputTable, layout: TableLayout, cells: pl.DataFrame, rows: pl.DataFrame, group: ColumnGroup
) -> None:
    """Refuse handle times that look like totals, or are implausibly long. `rows` were parsed from `cells`."""
    parts = group.handle_time_parts
    rows = rows.filter(pl.col("calls") > 0, pl.col("handle_time") > 0)
    if not parts or rows.is_empty():
        return
    if not layout.handle_time_is and rows["queue"].n_unique() <= ceilings.QUEUES:
        for queue_rows in rows.partition_by("queue"):
            sample = queue_rows.head(_SAMPLE_ROWS)
            if looks_like_sums(sample["calls"].to_list(), sample["handle_time"].to_list()):
                raise summed_handle_time_error(table, parts, "rises in step with the calls")
    by_queue = rows.group_by("queue").agg(
        pl.col("calls").mean(), mean=(pl.col("calls") * pl.col("handle_time")).sum() / pl.col("calls").sum()
    )
    _, calls_per_row, longest_mean = by_queue.sort("mean", "queue").row(-1)
    check_handle_time_length(table, layout, parts, cells[str(parts[0].column)], longest_mean, calls_per_row)
