"""This module defines the History of calls by queue, day and period, and builds one from rows of intervals."""

import datetime as dt
from dataclasses import dataclass, field

import numpy as np
import polars as pl

from skillmix import ceilings
from skillmix.timeline import clock_text
from skillmix.units import DAY, HOUR, duration_text, listing
from skillmix_planner.arrays import Array
from skillmix_planner.tables.selection import DEFAULT_QUEUE
from skillmix_planner.tables.table import InputTable
from skillmix_planner.tables.time_filter import TimeFilter
from skillmix_planner.tables.times import DAY_OF_ROW, TIME_OF_DAY, date_of_day

_MAX_DAYS = 4 * 365  # only the latest are used
_MAX_CELLS = 8_000_000  # queues x periods, which bounds the memory
_OUTLIER_FACTOR = 3  # a mean handle time over this multiple of the usual one is an outlier
_SINGLE_CALL_FACTOR = 20  # added to that multiple for a single call, and less for more, as few calls vary widely
_MAX_EXAMPLES = 3  # of such outliers, in a note
_MAX_MISSED_SHARE = 0.05  # of a usual day's calls; a first or last day that misses more is only partly there


@dataclass(frozen=True)
class History:
    """A History holds the calls of consecutive days. A day without rows has no calls."""

    first: dt.date
    period: int
    queues: list[str]
    calls: Array  # [queue, day, period]
    timed: Array  # [queue, day, period]; the calls that have a handle time
    work: Array  # [queue, day, period]; the sum of those handle times, in seconds
    is_open: Array  # [day, period]; whether the table has a row
    notes: list[str]  # for the user, on how the table was read
    is_named: bool  # whether the table's columns name the queues
    kinds: dict[str, str] = field(default_factory=dict)  # "chat" or "deferred", for the queues whose channel is that
    patience: dict[str, float | None] = field(default_factory=dict)  # as a table of intervals shows it
    queue_lines: dict[str, list[str]] = field(default_factory=dict)  # for a problem file, as fitted to a call log
    has_real_days: bool = True  # false if the days were made from longer totals

    @property
    def days(self) -> int:
        """Return the number of days."""
        return len(self.is_open)

    def date(self, day: int) -> dt.date:
        """Return the date of a day that is counted from the first."""
        return self.first + dt.timedelta(days=int(day))

    def next_open_day(self) -> dt.date:
        """Return the first date after the history, skipping the weekdays on which it never had a call."""
        if shows_whole_week(self.first, self.days):
            for day in range(self.days, self.days + 7):
                if self.calls[:, day % 7 :: 7].any():
                    return self.date(day)
        return self.date(self.days)


def shows_whole_week(first: dt.date, days: int) -> bool:
    """Tell whether some days show which weekdays are closed. They do if they include all of Monday to Friday."""
    return {(first.weekday() + day) % 7 for day in range(min(days, 7))} >= set(range(5))


def build_history(table: InputTable, frame: pl.DataFrame, choice: TimeFilter, period: int, step: int) -> History:
    """Add up rows with `queue`, `at`, `calls` and `handle_time`, each for `step` seconds, into periods."""
    frame = _chosen_rows(table, frame, choice)
    queues = sorted(frame["queue"].unique())
    frame = _drop_partial_days(table, frame, step)
    if len(queues) > ceilings.QUEUES:
        raise table.file_error(f"has {len(queues):,} queues, over the limit of {ceilings.QUEUES}; check the columns")
    frame = _latest_days(table, frame, max(min(_MAX_DAYS, _MAX_CELLS * period // DAY // len(queues)), 1))
    frame = _forget_outlying_handle_times(table, frame)

    first, last = frame.select(first=DAY_OF_ROW.min(), last=DAY_OF_ROW.max()).row(0)
    shape = (len(queues), last - first + 1, DAY // period)
    queue_indices = frame["queue"].cast(pl.Enum(queues)).to_physical().to_numpy().astype(int)
    cells = queue_indices * shape[1] * shape[2] + (frame["at"].to_numpy() - first * DAY) // period

    def sum_by_cell(values: Array | None) -> Array:
        """Add up each row's value, or count the rows, as [queue, day, period]."""
        return np.bincount(cells, values, int(np.prod(shape))).reshape(shape)

    calls = frame["calls"].to_numpy().astype(float)
    handle_times = frame["handle_time"].fill_null(0).fill_nan(0).to_numpy()
    return History(
        first=date_of_day(first),
        period=period,
        queues=queues,
        calls=sum_by_cell(calls),
        timed=sum_by_cell(np.where(handle_times > 0, calls, 0)),
        work=sum_by_cell(calls * handle_times),
        is_open=sum_by_cell(None).sum(axis=0) > 0,
        notes=table.notes,
        is_named=queues != [DEFAULT_QUEUE],
    )


def _chosen_rows(table: InputTable, frame: pl.DataFrame, choice: TimeFilter) -> pl.DataFrame:
    """Return the rows in the chosen hours, up to the last day that has calls."""
    if outside := float(frame.filter(~choice.has_hour())["calls"].sum()):
        table.notes.append(f"Left out as outside the chosen hours: {outside:,.0f} calls.")
    frame = frame.filter(choice.has_hour())
    if not frame["calls"].sum():
        raise table.file_error("has no calls on the chosen days and hours, before the first day of the forecast")
    # A template's rows for days still to come are no closed days.
    return frame.filter(DAY_OF_ROW.le(DAY_OF_ROW.filter(pl.col("calls") > 0).max()))


def _drop_partial_days(table: InputTable, frame: pl.DataFrame, step: int) -> pl.DataFrame:
    """Drop the last day and the first if the export ends or begins in the middle of it."""
    totals = frame.group_by("at").agg(pl.col("calls").sum())
    first, last = totals.select(first=pl.col("at").min(), last=pl.col("at").filter(pl.col("calls") > 0).max()).row(0)
    is_after_last = TIME_OF_DAY.gt(last % DAY + min(step, HOUR))
    is_before_first = TIME_OF_DAY.lt(first % DAY)
    for day, is_missed in ((last // DAY, is_after_last), (first // DAY, is_before_first)):
        other_days = totals.filter(DAY_OF_ROW.ne(day))
        same_weekday = other_days.filter((DAY_OF_ROW - day) % 7 == 0)
        usual = same_weekday if same_weekday["calls"].sum() else other_days
        if float(usual.filter(is_missed)["calls"].sum()) > _MAX_MISSED_SHARE * float(usual["calls"].sum()):
            table.notes.append(f"{date_of_day(day)} seems to be only partly in the history, and is left out.")
            frame = frame.filter(DAY_OF_ROW.ne(day))
            totals = other_days
    return frame


def _latest_days(table: InputTable, frame: pl.DataFrame, days: int) -> pl.DataFrame:
    latest = frame.filter(DAY_OF_ROW.gt(DAY_OF_ROW.max() - days))
    if len(latest) < len(frame):
        table.notes.append(f"Only the last {days:,} days were used.")
    return latest


def _forget_outlying_handle_times(table: InputTable, frame: pl.DataFrame) -> pl.DataFrame:
    """Mark handle times far above the usual as unknown: a line left open for hours would outweigh weeks of calls."""
    handle_time = pl.col("handle_time")
    calls = pl.col("calls")
    usual = pl.when((handle_time > 0) & (calls > 0)).then(handle_time).fill_nan(None).median().over("queue")
    limit = usual * (_OUTLIER_FACTOR + _SINGLE_CALL_FACTOR / calls.sqrt())
    frame = frame.with_columns(is_outlier=handle_time.fill_nan(None) > limit)
    outliers = frame.filter("is_outlier").sort("at")
    if len(outliers):
        examples = [
            f"{date_of_day(time // DAY)} {clock_text(time % DAY)} ({duration_text(round(seconds))})"
            for time, seconds in outliers.select("at", "handle_time").head(_MAX_EXAMPLES).iter_rows()
        ]
        table.notes.append(
            f"Left out as far above the usual, {len(outliers):,} of the handle times, such as {listing(examples)}."
        )
    return frame.with_columns(handle_time=pl.when("is_outlier").then(None).otherwise(handle_time))
