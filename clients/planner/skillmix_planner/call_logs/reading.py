"""This module reads a call log as one row for each call, with a report of the rows that were left out."""

from collections.abc import Iterator
from dataclasses import dataclass

import polars as pl

from skillmix.units import DAY, HOUR, MINUTE, duration_text
from skillmix_planner.call_logs.cleaning import clean_calls
from skillmix_planner.call_logs.durations import DurationReader
from skillmix_planner.call_logs.format_3cx import merge_3cx_legs
from skillmix_planner.call_logs.format_asterisk import calls_from_asterisk_events
from skillmix_planner.call_logs.outcomes import outcome_columns, read_hang_ups
from skillmix_planner.call_logs.repeated_ids import merge_repeated_ids
from skillmix_planner.guessing.groups import grouping_columns, odd_group
from skillmix_planner.guessing.logs import is_log_header, propose_log
from skillmix_planner.tables.clock_errors import check_night_peak, restore_afternoons
from skillmix_planner.tables.headers import open_table
from skillmix_planner.tables.layout import NO_COLUMN
from skillmix_planner.tables.numbers import map_distinct
from skillmix_planner.tables.row_times import (
    calls_overview,
    require_time_columns,
    time_columns,
    with_times,
    without_remarks,
)
from skillmix_planner.tables.rows import ASTERISK_LOG, Sheet, sheets
from skillmix_planner.tables.selection import (
    QueueNamer,
    chosen_rows,
    fold_name,
    where_columns,
    without_values,
    without_words,
)
from skillmix_planner.tables.table import InputTable
from skillmix_planner.tables.table_file import TableFile
from skillmix_planner.tables.time_filter import NOT_CHOSEN, TimeFilter
from skillmix_planner.tables.times import TIME_OF_DAY
from skillmix_planner.tables.vocabulary import means

_MAX_ROWS = 30_000_000  # which bounds the memory
_SHORTEST_INTERVAL = 5 * MINUTE  # times that are all multiples of this are those of intervals, and not of calls
_COARSE_STEPS = (HOUR, 30 * MINUTE, 15 * MINUTE)  # to which some systems round each call's time
_MIN_CALLS_TO_SHOW_STEP = 4  # fewer may be on such steps by chance


@dataclass(frozen=True)
class CallLog:
    """A CallLog holds the usable calls of a log's chosen days, and what the user should know of the rest."""

    table: InputTable
    # at, queue, wait and agent (null if unknown), handle_time (null unless answered and over 0), hung_up
    calls: pl.DataFrame
    dated: bool
    step: int  # seconds, to which the times are rounded; 1 if they are exact
    end_days: tuple[int, int]  # the first and the last of the whole log, which may be only partly in it
    row_report: list[str]  # how many rows there were, and which were left out or completed
    kinds: dict[str, str]  # "chat" or "deferred", for the queues whose channel is that
    warnings: list[str]  # of what may bias any figure that is taken from the log


def open_log(file: TableFile) -> InputTable:
    """Return a log's table. The events of Asterisk and the legs of 3CX are first joined into a row for each call."""
    notes: list[str] = []

    def sheets_of_calls() -> Iterator[Sheet]:
        for name, delimiter, rows in sheets(file.path, file.stated, notes):
            if delimiter == ASTERISK_LOG:
                yield name, delimiter, calls_from_asterisk_events(rows)
            else:
                yield name, delimiter, merge_3cx_legs(rows, notes)

    return open_table(file, "log", sheets_of_calls(), notes, is_log_header)


def read_call_log(file: TableFile, choice: TimeFilter, needs_handle_times: bool = True) -> CallLog:
    """Open a call log, complete its reading, and follow that. How it was read is in the notes of its `table`."""
    table = open_log(file)
    if table.reading.handle_time_is == "total":
        raise table.file_error(
            "--handle-time-is total is for a forecast; a log has a row for each call", settings=["--handle-time-is"]
        )
    propose_log(table, has_agents=not any(column.name.lower() == NO_COLUMN for column in file.stated.columns))
    require_time_columns(table)
    durations = DurationReader(table)
    if needs_handle_times and not durations.has_handle_times:
        raise table.missing_column_error(
            "has no column of handle times that is known by name, and no --handle-time 4m or the like",
            "--handle-time-column",
            settings=["--handle-time"],
        )

    # The rows are chosen first, so that no other reaches any figure.
    groupings = grouping_columns(table)
    cells = chosen_rows(table, table.read([*table.used(), *where_columns(table), *groupings], _MAX_ROWS))
    cells, times = with_times(table, cells)
    cells = without_remarks(table, cells)
    end_days = cells.select(first=pl.col("at").min() // DAY, last=pl.col("at").max() // DAY).row(0)
    step = _step_of_times(table, cells["at"].drop_nulls(), times.dated, durations)
    cells = _on_chosen_days(table, cells, choice, times.dated)

    namer = QueueNamer(table)
    calls = _without_other_work(table, _calls_in(table, cells, namer, durations), groupings)
    durations.check_units(cells, calls)
    calls = merge_repeated_ids(table, calls)
    calls, row_report, warnings = clean_calls(table, restore_afternoons(table, calls, in_order=False))
    calls_by_hour = calls.group_by(TIME_OF_DAY // HOUR).len().iter_rows()
    check_night_peak(table, times, ((hour * HOUR, count) for hour, count in calls_by_hour))
    if step > 1:
        warnings.append(f"The log's times are rounded to {duration_text(step)}, so they show nothing shorter.")
    table.notes.insert(0, f"Read as a call log: {_describe_reading(table, namer, durations)}.")
    table.note_unused()
    table.overview = calls_overview(calls, pl.len(), times.dated)
    return CallLog(table, calls, times.dated, step, end_days, row_report, namer.kinds, warnings)


def _step_of_times(table: InputTable, times: pl.Series, dated: bool, durations: DurationReader) -> int:
    """Return the step to which times are rounded. Refuse those of days, or of intervals in what is hardly a log."""
    if dated and len(times) > 1 and (times % DAY == 0).all():
        raise table.missing_column_error("has dates, but no times of day", "--time-column")
    has_call_details = outcome_columns(table) or table.columns("call_id", "agent") or durations.has_handle_times
    if not has_call_details and times.n_unique() > 3 and (times % _SHORTEST_INTERVAL == 0).all():
        raise table.file_error(
            "has a row for each interval, as a forecast does, and not for each call; use skillmix import"
        )
    return next(
        (step for step in _COARSE_STEPS if len(times) >= _MIN_CALLS_TO_SHOW_STEP and (times % step == 0).all()), 1
    )


def _on_chosen_days(table: InputTable, cells: pl.DataFrame, choice: TimeFilter, dated: bool) -> pl.DataFrame:
    if not choice.limits_days:
        return cells
    if not dated:
        raise table.file_error("has no dates by which to choose days; see --date-column", settings=["--date-column"])
    cells = table.leave_out(cells, ~choice.has_day(pl.col("at")), NOT_CHOSEN)
    if not cells["at"].count():
        message = "has no calls on the chosen days, before the first day of any forecast; see --days, --from and --to"
        raise table.file_error(message, settings=["--days", "--from", "--to"])
    return cells


def _calls_in(table: InputTable, cells: pl.DataFrame, namer: QueueNamer, durations: DurationReader) -> pl.DataFrame:
    """Add each row's `queue`, `outcome`, `wait`, `handle_time`, `agent` and `hung_up` to its cells."""
    outcome, agent = outcome_columns(table), table.columns("agent")
    calls = cells.with_columns(
        **durations.read(cells),
        queue=namer.queue_names(cells),
        outcome=pl.col(str(outcome[0])) if outcome else pl.lit(""),
        agent=map_distinct(cells[str(agent[0])], _agent_name, pl.String) if agent else pl.lit(None, pl.String),
    )
    calls = calls.with_columns(hung_up=read_hang_ups(table, calls["outcome"], calls["was_handled"]))
    return durations.subtract_waits(calls, has_outcomes=bool(outcome))


def _without_other_work(table: InputTable, calls: pl.DataFrame, groupings: list[int]) -> pl.DataFrame:
    """Leave out the calls that a menu or a voicemail box took, or that were outbound."""
    if set(where_columns(table)).isdisjoint(table.columns("queue", "agent")):
        for name in ("queue", "agent"):
            calls = without_words(table, calls, name, "machine")
    while found := odd_group(table, calls, groupings):
        column, values = found
        table.settle(where=(*table.reading.where, f"{table.name_of(column)}!={','.join(values)}"))
        calls = without_values(table, calls, str(column), values)
    return calls


def _agent_name(cell: str) -> str | None:
    return None if means(cell, "nobody") or not cell.strip("-") else fold_name(cell)


def _describe_reading(table: InputTable, namer: QueueNamer, durations: DurationReader) -> str:
    """Return a phrase that tells the user which columns were read as what."""
    if table.delimiter == ASTERISK_LOG:
        return "Asterisk's queue_log, whose talk times leave out wrap-up"
    clauses = [f"time from {table.quoted_names(time_columns(table), ' and ')}", namer.describe(), durations.describe()]
    if outcome := outcome_columns(table):
        clauses.append(f"outcome from {table.quoted_names(outcome)}")
    elif durations.has_handle_times or table.columns("answer_time"):
        clauses.append("a call that was not handled hung up")
    else:
        clauses.append("nobody hung up")
    if agent := table.columns("agent"):
        clauses.append(f"agent from {table.quoted_names(agent)}")
    return "; ".join(clauses)
