"""This module reads a call log as one row for each call, with a report of the rows that were left out."""

import re
from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import Path

import polars as pl

from skillmix.units import DAY, HOUR, MINUTE
from skillmix_planner.call_logs.cleaning import clean_calls, drop_automated_calls
from skillmix_planner.call_logs.durations import DurationReader
from skillmix_planner.call_logs.format_3cx import merge_3cx_legs
from skillmix_planner.call_logs.format_asterisk import calls_from_asterisk_events
from skillmix_planner.call_logs.outcomes import claim_outcome_column, read_hang_ups
from skillmix_planner.call_logs.repeated_ids import claim_id_column, merge_repeated_ids
from skillmix_planner.tables.clock_errors import check_night_peak, restore_afternoons
from skillmix_planner.tables.headers import find_table
from skillmix_planner.tables.layout import LogLayout, TableLayout
from skillmix_planner.tables.numbers import map_distinct
from skillmix_planner.tables.row_times import TimeColumns, require_time_columns, time_columns, with_times
from skillmix_planner.tables.rows import ASTERISK_LOG, Sheet, sheets
from skillmix_planner.tables.selection import RowSelector, fold_name
from skillmix_planner.tables.table import InputTable
from skillmix_planner.tables.times import TIME_OF_DAY, ParsedTimes
from skillmix_planner.tables.vocabulary import means, role_of

_MAX_ROWS = 30_000_000  # which bounds the memory
_SHORTEST_INTERVAL = 5 * MINUTE  # times that are all multiples of this are those of intervals, and not of calls
_WITH_SECONDS = re.compile(r":\d\d:(?!00)\d\d")


@dataclass(frozen=True)
class CallLog:
    """A CallLog holds the usable calls of a log, and what the user should know of the rest."""

    table: InputTable
    # at, queue, wait and agent (null if unknown), handle_time (null unless answered and over 0), hung_up
    calls: pl.DataFrame
    dated: bool
    row_report: list[str]  # how many rows there were, and which were left out or completed
    kinds: dict[str, str]  # "chat" or "deferred", for the queues whose channel is that
    warnings: list[str]  # of what may bias any figure that is taken from the log


@dataclass(frozen=True)
class _LogColumns:
    """A _LogColumns says which columns of a log have which role. A list is empty if none has its role."""

    when: TimeColumns
    outcome: list[int]
    agent: list[int]
    call_id: list[int]
    durations: DurationReader
    selector: RowSelector


def looks_like_a_log(path: Path, layout: TableLayout) -> bool:
    """Tell whether a table is a call log: it counts no calls, and has waits, outcomes or times to the second."""
    table = _open_log(path, layout, LogLayout())
    roles = set()
    has_seconds = False
    for column, name in enumerate(table.header):
        if _holds_more_than_zero_or_one(table, column):
            roles.add(role_of(name))
        if role_of(name) in ("time", "date") and any(map(_WITH_SECONDS.search, table.sample_values(column))):
            has_seconds = True
    return "calls" not in roles and (has_seconds or "wait" in roles or "outcome" in roles)


def read_call_log(path: Path, layout: TableLayout, log_layout: LogLayout, needs_handle_times: bool = True) -> CallLog:
    """Read a call log. How it was read is in the notes of its `table`."""
    table = _open_log(path, layout, log_layout)
    if layout.handle_time_is == "total":
        raise table.file_error(
            "--handle-time-is total is for a forecast; a log has a row for each call", settings=["--handle-time-is"]
        )
    columns = _claim_columns(table, layout, log_layout)
    _check_columns(table, columns, needs_handle_times)
    calls, times = _read_calls(table, columns, layout, log_layout)

    selector = columns.selector
    if selector.where_columns.isdisjoint([*selector.queue_columns, *columns.agent]):
        calls = drop_automated_calls(table, calls)
    if columns.call_id:
        calls = merge_repeated_ids(table, columns.call_id[0], calls, log_layout.same_id)
    calls, row_report, warnings = clean_calls(table, restore_afternoons(table, calls, layout, in_order=False))
    calls_by_hour = calls.group_by(TIME_OF_DAY // HOUR).len().iter_rows()
    check_night_peak(table, layout, times, ((hour * HOUR, count) for hour, count in calls_by_hour))
    table.notes.insert(0, f"Read as a call log: {_describe_reading(table, columns)}.")
    table.note_unused()
    return CallLog(table, calls, times.dated, row_report, selector.kinds, warnings)


def _open_log(path: Path, layout: TableLayout, log_layout: LogLayout) -> InputTable:
    notes: list[str] = []

    def sheets_of_calls() -> Iterator[Sheet]:
        for name, delimiter, rows in sheets(path, layout, notes):
            if delimiter == ASTERISK_LOG:
                yield name, delimiter, calls_from_asterisk_events(rows)
            else:
                yield name, delimiter, merge_3cx_legs(rows, notes)

    given = layout.given_columns() + log_layout.given_columns()
    return find_table(path, sheets_of_calls(), notes, given, lambda name: role_of(name) not in ("", "other"))


def _holds_more_than_zero_or_one(table: InputTable, column: int) -> bool:
    """Tell whether a column has values other than 0 and 1, which in a log would only mark single calls."""
    return bool(table.sample_values(column) - {"0", "1"})


def _claim_columns(table: InputTable, layout: TableLayout, log_layout: LogLayout) -> _LogColumns:
    """Give the columns their roles. The order matters, as a column can be claimed only once."""
    when = require_time_columns(table, time_columns(table, layout))
    queue = _claim_queue_column(table, layout)
    outcome = claim_outcome_column(table, log_layout)
    agent = _claim_agent_column(table, log_layout)
    durations = DurationReader(table, layout, log_layout)
    selector = RowSelector(table, layout, queue)
    call_id = claim_id_column(table)
    return _LogColumns(when, outcome, agent, call_id, durations, selector)


def _claim_queue_column(table: InputTable, layout: TableLayout) -> list[int]:
    columns = table.claim("queue", layout.queue_column, "--queue-column")
    if columns and not layout.queue_column and table.is_identifier(columns[0]):
        name = table.quoted_names(columns)
        table.notes.append(f"{name} differs in nearly every row, so it is no queue; see --queue-column.")
        return []
    return columns


def _claim_agent_column(table: InputTable, log_layout: LogLayout) -> list[int]:
    if log_layout.agent_column:
        if log_layout.agent_column.lower() == "none":
            return []
        return table.claim("", log_layout.agent_column, "--agent-column")[:1]
    columns = [column for column in table.columns_of_kind("agent_header") if not table.is_identifier(column)][:1]
    table.used.update(columns)
    return columns


def _check_columns(table: InputTable, columns: _LogColumns, needs_handle_times: bool) -> None:
    """Refuse a table that counts calls as a forecast does, or lacks the handle times that are needed."""
    if not columns.outcome:
        counts = table.by_role("calls", "--where")
        if counts is not None and _holds_more_than_zero_or_one(table, counts):
            name = table.quoted_names([counts])
            raise table.file_error(f"counts {name} in each row, as a forecast does; use skillmix import")
    if needs_handle_times and not columns.durations.has_handle_times:
        raise table.missing_column_error(
            "has no column of handle times that is known by name, and no --handle-time 4m or the like",
            "--handle-time-column",
            settings=["--handle-time"],
        )


def _read_calls(
    table: InputTable, columns: _LogColumns, layout: TableLayout, log_layout: LogLayout
) -> tuple[pl.DataFrame, ParsedTimes]:
    """Return each row's `line`, `at`, `queue`, `outcome`, `wait`, `handle_time`, `agent`, `hung_up` and any `id`."""
    cells = columns.selector.filter_rows(table.read(table.used, _MAX_ROWS))
    cells, times = with_times(table, cells, columns.when, layout)
    _check_times_are_of_calls(table, columns, cells["at"], times.dated)

    durations = columns.durations
    outcomes = pl.col(str(columns.outcome[0])) if columns.outcome else pl.lit("")
    calls = cells.select("line", "at", queue=columns.selector.queue_names(cells), outcome=outcomes)
    calls = calls.with_columns(**durations.read(cells), agent=pl.lit(None, pl.String))
    if columns.agent:
        calls = calls.with_columns(agent=map_distinct(cells[str(columns.agent[0])], _agent_name, pl.String))
    was_handled = (calls["handle_time"] > 0).fill_null(not durations.has_handle_times)
    if columns.outcome:
        hung_up = read_hang_ups(table, columns.outcome[0], calls["outcome"], was_handled, log_layout)
    else:
        hung_up = ~was_handled
    calls = durations.subtract_waits(calls.with_columns(hung_up=hung_up), has_outcomes=bool(columns.outcome))
    durations.check_units(cells, calls)
    if columns.call_id:
        calls = calls.with_columns(id=cells[str(columns.call_id[0])])
    return calls, times


def _check_times_are_of_calls(table: InputTable, columns: _LogColumns, times: pl.Series, dated: bool) -> None:
    """Refuse times that are those of whole days, or of intervals in a table that shows nothing else of a log."""
    if dated and len(times) > 1 and (times % DAY == 0).all():
        raise table.missing_column_error("has dates, but no times of day", "--time-column")
    has_call_details = columns.outcome or columns.call_id or columns.agent or columns.durations.has_handle_times
    if not has_call_details and times.n_unique() > 3 and (times % _SHORTEST_INTERVAL == 0).all():
        raise table.file_error(
            "has a row for each interval, as a forecast does, and not for each call; use skillmix import"
        )


def _agent_name(cell: str) -> str | None:
    return None if means(cell, "nobody") or not cell.strip("-") else fold_name(cell)


def _describe_reading(table: InputTable, columns: _LogColumns) -> str:
    """Return a phrase that tells the user which columns were read as what."""
    if table.delimiter == ASTERISK_LOG:
        return "Asterisk's queue_log, whose talk times leave out wrap-up"
    clauses = [
        f"time from {table.quoted_names(columns.when.all_columns(), ' and ')}",
        columns.selector.describe(),
        columns.durations.describe(),
    ]
    if columns.outcome:
        clauses.append(f"outcome from {table.quoted_names(columns.outcome)}")
    elif columns.durations.has_handle_times:
        clauses.append("a call with no handle time hung up")
    else:
        clauses.append("nobody hung up")
    if columns.agent:
        clauses.append(f"agent from {table.quoted_names(columns.agent)}")
    return "; ".join(clauses)
