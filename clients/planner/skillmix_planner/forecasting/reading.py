"""This module reads a History from a table of intervals or from a call log, whichever a file is."""

import math
from dataclasses import dataclass, replace

import polars as pl

from skillmix.checks.faults import InvalidInput
from skillmix.units import DAY, MINUTE, duration_text
from skillmix_planner.call_logs.fit import queue_lines
from skillmix_planner.call_logs.reading import open_log, read_call_log
from skillmix_planner.forecasting.history import History, build_history
from skillmix_planner.guessing.logs import looks_like_a_log
from skillmix_planner.interval_tables.grid import read_intervals
from skillmix_planner.interval_tables.out_of_hours import out_of_hours_times
from skillmix_planner.interval_tables.patience import estimate_patience
from skillmix_planner.tables.clock_errors import check_night_peak
from skillmix_planner.tables.days import EPOCH
from skillmix_planner.tables.reading import ROLES, Kind, Reading
from skillmix_planner.tables.table import InputTable
from skillmix_planner.tables.table_file import TableFile
from skillmix_planner.tables.time_filter import TimeFilter
from skillmix_planner.tables.times import DAY_OF_ROW, TIME_OF_DAY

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
    centre_queues: tuple[str, ...] = ()  # of the centre that the history is for


def read_history(file: TableFile, wanted: HistoryOptions) -> History:
    """Read a history. It is a log or a table of intervals as its stated reading implies, or else as its columns do."""
    kind = _stated_kind(file.stated)
    if kind == "log" or (not kind and looks_like_a_log(open_log(file))):
        return _from_log(file, wanted)
    try:
        return _from_intervals(file, wanted)
    except InvalidInput as error:
        if not any(text in str(error) for text in _ERRORS_OF_A_BARE_LOG):
            raise
        as_intervals = file.table
        try:
            return _from_log(file, wanted)
        except InvalidInput:
            file.table = as_intervals
            raise error from None


def _stated_kind(reading: Reading) -> Kind | None:
    """Return the kind of table that a reading names, or that alone has some part of it."""
    roles = {column.role for column in reading.columns}
    if reading.kind:
        return reading.kind
    if roles - set(ROLES["intervals"]) or reading.answered or reading.abandoned or reading.same_id or reading.codes:
        return "log"
    settings = (reading.time_is, reading.repeated, reading.missing, reading.opening_hours, reading.shape)
    return "intervals" if roles - set(ROLES["log"]) or any(settings) else None


def _from_intervals(file: TableFile, wanted: HistoryOptions) -> History:
    choice = wanted.choice
    rows, frame, grid = read_intervals(file, wanted.period, choice, is_history=True, queues=wanted.centre_queues)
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
    frame = frame.with_columns(at=start + pl.col("step") * step)
    patience = estimate_patience(table, frame.filter(choice.has_hour()))
    frame = frame.select("queue", "calls", "handle_time", "at")
    if step < DAY:
        check_night_peak(table, rows.times, frame.group_by(TIME_OF_DAY).agg(pl.col("calls").sum()).iter_rows())
    if table.reading.missing == "interpolate":
        frame = _interpolate_gaps(frame, step)
    history = build_history(table, _spread_over_periods(table, frame, step, period), choice, period, shorter)
    return replace(
        history,
        is_named=history.is_named and (bool(table.columns("queue")) or not table.has_queue_label()),
        kinds=rows.kinds,
        patience=patience,
        has_real_days=rows.has_real_days,
    )


def _spread_over_periods(table: InputTable, frame: pl.DataFrame, step: int, period: int) -> pl.DataFrame:
    """Divide the calls of rows that are longer than a period evenly among their periods."""
    part = math.gcd(step, period)
    if part == step:
        return frame
    table.notes.append(f"The calls of each {duration_text(step)} were spread evenly over it.")
    frame = frame.join(pl.DataFrame({"offset": range(0, step, part)}), how="cross")
    return frame.with_columns(pl.col("at") + pl.col("offset"), pl.col("calls") / (step // part))


def _interpolate_gaps(frame: pl.DataFrame, step: int) -> pl.DataFrame:
    """Fill the gaps between a day's rows, at the times of day that have rows on other days."""
    days = frame.group_by("queue", day=DAY_OF_ROW).agg(
        at=pl.int_range(pl.col("at").min(), pl.col("at").max() + 1, step)
    )
    grid = days.explode("at").drop("day").filter(TIME_OF_DAY.is_in((frame["at"] % DAY).unique().implode()))
    return grid.join(frame, ["queue", "at"], "left").sort("queue", "at").with_columns(pl.col("calls").interpolate())


def _from_log(file: TableFile, wanted: HistoryOptions) -> History:
    log = read_call_log(file, wanted.choice, needs_handle_times=False)
    if not log.dated:
        raise log.table.file_error("has no dates, which a history needs; see --date-column", settings=["--date-column"])
    log.table.notes[1:1] = log.row_report  # right after the note on how the columns were read
    period = wanted.period or _DEFAULT_PERIOD
    step = log.step if period % log.step else period
    frame = log.calls.group_by("queue", at=pl.col("at") // step * step).agg(
        pl.col("handle_time").mean(), calls=pl.len()
    )
    if log.table.reading.strays != "keep" and (times := out_of_hours_times(frame, step)):
        count = frame.filter(pl.col("at").is_in(times))["calls"].sum()
        log.table.notes.append(f"Left out as outside the usual hours: {count:,} calls; --strays keep says otherwise.")
        frame = frame.filter(~pl.col("at").is_in(times))
    history = build_history(
        log.table, _spread_over_periods(log.table, frame, step, period), wanted.choice, period, period
    )
    lines = {}
    for name in history.queues:
        calls = log.calls.filter(wanted.choice.has_hour(), queue=name)
        if calls["handle_time"].count() or wanted.default_handle_time:
            lines[name] = queue_lines(calls, 0, log.kinds.get(name) == "deferred", wanted.default_handle_time)
    return replace(history, kinds=log.kinds, queue_lines=lines)
