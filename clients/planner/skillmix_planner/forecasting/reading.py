"""This module reads a History from a table of intervals or from a call log, whichever a file is."""

from dataclasses import dataclass, replace
from pathlib import Path

import polars as pl

from skillmix.checks.faults import InvalidInput
from skillmix.units import DAY, MINUTE, duration_text
from skillmix_planner.call_logs.fit import queue_lines
from skillmix_planner.call_logs.reading import looks_like_a_log, read_call_log
from skillmix_planner.call_logs.time_filter import TimeFilter
from skillmix_planner.forecasting.history import History, build_history
from skillmix_planner.interval_tables.grid import read_intervals
from skillmix_planner.interval_tables.out_of_hours import out_of_hours_times
from skillmix_planner.tables.clock_errors import check_night_peak
from skillmix_planner.tables.layout import IntervalLayout, LogLayout, TableLayout
from skillmix_planner.tables.times import DAY_OF_ROW, EPOCH, TIME_OF_DAY

_DEFAULT_PERIOD = 30 * MINUTE
_SHORTEST_KEPT_INTERVAL = 15 * MINUTE  # a table's own interval is the period, unless it is shorter than this
# A log with nothing but times shows itself by one of these errors, when it is read as a table of intervals.
_ERRORS_OF_A_BARE_LOG = ("off the grid", "no column of calls")


@dataclass(frozen=True)
class HistoryOptions:
    """This class says which part of a history to read, and in what periods."""

    period: int | None  # None for the default
    choice: TimeFilter
    default_handle_time: float | None  # for the queues that have none


def read_history(
    path: Path, layout: TableLayout, interval_layout: IntervalLayout, log_layout: LogLayout, wanted: HistoryOptions
) -> History:
    """Read a history. It is a log or a table of intervals as the flags imply, or else as its columns do."""
    if log_layout == LogLayout():
        try:
            if interval_layout != IntervalLayout() or not looks_like_a_log(path, layout):
                return _from_intervals(path, layout, interval_layout, wanted)
        except InvalidInput as error:
            if not any(text in str(error) for text in _ERRORS_OF_A_BARE_LOG):
                raise
            try:
                return _from_log(path, layout, interval_layout, log_layout, wanted)
            except InvalidInput:
                raise error from None
    return _from_log(path, layout, interval_layout, log_layout, wanted)


def _from_intervals(
    path: Path, layout: TableLayout, interval_layout: IntervalLayout, wanted: HistoryOptions
) -> History:
    choice = wanted.choice
    rows, frame, grid = read_intervals(
        path, layout, interval_layout, wanted.period, (choice.first, choice.last), choice.weekdays, is_history=True
    )
    table = rows.table
    step = grid.period
    if not grid.first_midnight:
        raise table.file_error("has no dates, which a history needs; see --date-column", settings=["--date-column"])
    period = wanted.period or (step if step >= _SHORTEST_KEPT_INTERVAL else _DEFAULT_PERIOD)
    shorter, longer = sorted((period, step))
    if longer % shorter or DAY % step or grid.start % shorter:
        raise table.file_error(
            f"has rows of {duration_text(step)}, which do not fit periods of {duration_text(period)} from midnight"
        )
    start = (grid.first_midnight - EPOCH).days * DAY + grid.start
    frame = frame.select("queue", "calls", "handle_time", at=start + pl.col("step") * step)
    if step < DAY:
        check_night_peak(table, layout, rows.times, frame.group_by(TIME_OF_DAY).agg(pl.col("calls").sum()).iter_rows())
    if interval_layout.missing == "interpolate":
        frame = _interpolate_gaps(frame, step)
    if step > period:
        table.notes.append(f"Each row of {duration_text(step)} was spread evenly over its periods.")
        frame = frame.join(pl.DataFrame({"offset": range(0, step, period)}), how="cross")
        frame = frame.with_columns(pl.col("at") + pl.col("offset"), pl.col("calls") / (step // period))
    history = build_history(table, frame, choice, period, shorter)
    return replace(
        history,
        is_named=history.is_named and (bool(rows.queue_columns) or not table.has_queue_label()),
        kinds=rows.kinds,
        patience=rows.patience,
        has_real_days=rows.has_real_days,
    )


def _interpolate_gaps(frame: pl.DataFrame, step: int) -> pl.DataFrame:
    """Fill the gaps between a day's rows, at the times of day that have rows on other days."""
    days = frame.group_by("queue", day=DAY_OF_ROW).agg(
        at=pl.int_range(pl.col("at").min(), pl.col("at").max() + 1, step)
    )
    grid = days.explode("at").drop("day").filter(TIME_OF_DAY.is_in((frame["at"] % DAY).unique().implode()))
    return grid.join(frame, ["queue", "at"], "left").sort("queue", "at").with_columns(pl.col("calls").interpolate())


def _from_log(
    path: Path, layout: TableLayout, interval_layout: IntervalLayout, log_layout: LogLayout, wanted: HistoryOptions
) -> History:
    log = read_call_log(path, layout, log_layout, needs_handle_times=False)
    if not log.dated:
        raise log.table.file_error("has no dates, which a history needs; see --date-column", settings=["--date-column"])
    log.table.notes[1:1] = log.row_report  # right after the note on how the columns were read
    period = wanted.period or _DEFAULT_PERIOD
    frame = log.calls.group_by("queue", at=pl.col("at") // period * period).agg(
        pl.col("handle_time").mean(), calls=pl.len()
    )
    if interval_layout.strays != "keep" and (times := out_of_hours_times(frame, period)):
        count = frame.filter(pl.col("at").is_in(times))["calls"].sum()
        log.table.notes.append(f"Left out as outside the usual hours: {count:,} calls; --strays keep says otherwise.")
        frame = frame.filter(~pl.col("at").is_in(times))
    history = build_history(log.table, frame, wanted.choice, period, period)
    lines = {}
    for name in history.queues:
        calls = log.calls.filter(queue=name)
        if calls["handle_time"].count() or wanted.default_handle_time:
            lines[name] = queue_lines(calls, 0, log.kinds.get(name) == "deferred", wanted.default_handle_time)
    return replace(history, kinds=log.kinds, queue_lines=lines)
