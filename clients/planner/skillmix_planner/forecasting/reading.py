"""A history of calls by day and period, from a table of intervals or from a call log."""

import datetime as dt
from dataclasses import dataclass, field, replace
from pathlib import Path

import numpy as np
import polars as pl

from skillmix import ceilings
from skillmix.checks.faults import InvalidInput
from skillmix.timeline import clock_text
from skillmix.units import DAY, HOUR, MINUTE, duration_text, listing
from skillmix_planner.arrays import Array
from skillmix_planner.call_logs.choice import Choice, date_of
from skillmix_planner.call_logs.fit import queue_lines
from skillmix_planner.call_logs.reading import looks_like_a_log, read_call_log
from skillmix_planner.interval_tables.out_of_hours import stray_times
from skillmix_planner.interval_tables.reading import read_intervals
from skillmix_planner.tables.clock_errors import question_night
from skillmix_planner.tables.layout import ForecastLayout, Layout, LogLayout
from skillmix_planner.tables.selection import UNNAMED
from skillmix_planner.tables.table import Table

_MOST_DAYS, _MOST_CELLS = 4 * 365, 8_000_000  # the latest are used; cells are queues x periods
_USUAL_PERIOD, _LEAST_USUAL_PERIOD = 30 * MINUTE, 15 * MINUTE
_ODD_TIMES, _ODD_ALONE, _MOST_NAMED = 3, 20, 3  # times the usual handle time; and further times for a lone call
_PARTIAL = 0.05  # of a usual day's calls, which a first or last day may not have missed


@dataclass(frozen=True)
class History:
    """Its days follow one another. One without rows has no calls."""

    first: dt.date
    period: int
    queues: list[str]
    calls: Array  # [queue, day, period]
    timed: Array  # those of them with a handle time
    work: Array  # their seconds
    is_open: Array  # [day, period]
    notes: list[str]
    is_named: bool
    kinds: dict[str, str]
    patience: dict[str, float] = field(default_factory=dict)
    lines: dict[str, list[str]] = field(default_factory=dict)  # what a log says of each queue, for a problem file
    has_real_days: bool = True

    @property
    def days(self) -> int:
        return len(self.is_open)

    def next_open_day(self) -> dt.date:
        """After its end, past the weekdays on which it never had a call."""
        later = range(self.days, self.days + 7) if self.days >= 7 else []
        return self.date(next((day for day in later if self.calls[:, day % 7 :: 7].any()), self.days))

    def date(self, day: int) -> dt.date:
        return self.first + dt.timedelta(days=int(day))


@dataclass(frozen=True)
class Wanted:
    period: int | None
    choice: Choice
    handle_time: float | None


def read_history(path: Path, layout: Layout, intervals: ForecastLayout, calls: LogLayout, wanted: Wanted) -> History:
    if calls == LogLayout():
        try:
            if intervals != ForecastLayout() or not looks_like_a_log(path, layout):
                return _from_intervals(path, layout, intervals, wanted)
        except InvalidInput as error:
            # A log with nothing but times shows itself by rows that keep no grid.
            if not any(sign in str(error) for sign in ("off the grid", "no column of calls")):
                raise
            try:
                return _from_log(path, layout, intervals, calls, wanted)
            except InvalidInput:
                raise error from None
    return _from_log(path, layout, intervals, calls, wanted)


def _from_intervals(path: Path, layout: Layout, extra: ForecastLayout, wanted: Wanted) -> History:
    ends = wanted.choice.first, wanted.choice.last
    rows, frame, grid = read_intervals(
        path, layout, extra, wanted.period, ends, wanted.choice.weekdays, is_history=True
    )
    table, step = rows.table, grid.period
    if not grid.first_midnight:
        raise table.refuse("has no dates, which a history needs; see --date-column")
    period = wanted.period or (step if step >= _LEAST_USUAL_PERIOD else _USUAL_PERIOD)
    if max(period, step) % min(period, step) or DAY % step or grid.start % min(period, step):
        raise table.refuse(
            f"has rows of {duration_text(step)}, which do not fit periods of {duration_text(period)} from midnight"
        )
    start = (grid.first_midnight - dt.datetime(1970, 1, 1)).days * DAY + grid.start
    frame = frame.select("queue", "calls", "handle_time", at=start + pl.col("step") * step)
    if step < DAY:
        question_night(
            table, layout, rows.times, frame.group_by(pl.col("at") % DAY).agg(pl.col("calls").sum()).iter_rows()
        )
    if extra.missing == "interpolate":
        frame = _interpolated(frame, step)
    if (parts := step // period) > 1:
        table.notes.append(f"Each row of {duration_text(step)} was spread evenly over its periods.")
        offsets = pl.DataFrame({"offset": range(0, step, period)})
        frame = frame.join(offsets, how="cross").with_columns(pl.col("at") + pl.col("offset"), pl.col("calls") / parts)
    is_named = bool(rows.queue_columns) or not any(label[1] == "queue" for label in table.labels)
    history = _by_day(table, frame, period, wanted, min(step, period))
    return replace(
        history,
        is_named=history.is_named and is_named,
        kinds=rows.kinds,
        patience=rows.patience,
        has_real_days=rows.has_real_days,
    )


def _interpolated(frame: pl.DataFrame, step: int) -> pl.DataFrame:
    """Fills the gaps between a day's rows, at the times of day that have rows on other days."""
    days = frame.group_by("queue", day=pl.col("at") // DAY).agg(
        at=pl.int_range(pl.col("at").min(), pl.col("at").max() + 1, step)
    )
    grid = days.explode("at").drop("day").filter((pl.col("at") % DAY).is_in((frame["at"] % DAY).unique().implode()))
    return grid.join(frame, ["queue", "at"], "left").sort("queue", "at").with_columns(pl.col("calls").interpolate())


def _from_log(path: Path, layout: Layout, intervals: ForecastLayout, extra: LogLayout, wanted: Wanted) -> History:
    log, period = read_call_log(path, layout, extra, needs_handle_times=False), wanted.period or _USUAL_PERIOD
    if not log.dated:
        raise log.table.refuse("has no dates, which a history needs; see --date-column")
    log.table.notes[1:1] = log.account
    frame = log.calls.group_by("queue", at=pl.col("at") // period * period).agg(
        pl.col("handle_time").mean(), calls=pl.len()
    )
    if intervals.strays != "keep" and (strays := stray_times(frame, period)):
        count = frame.filter(pl.col("at").is_in(strays))["calls"].sum()
        log.table.notes.append(f"Left out as outside the usual hours: {count:,} calls; --strays keep says otherwise.")
        frame = frame.filter(~pl.col("at").is_in(strays))
    history = _by_day(log.table, frame, period, wanted, period)
    lines = {
        name: queue_lines(own, 0, log.kinds.get(name) == "deferred", wanted.handle_time)
        for name in history.queues
        if (own := log.calls.filter(queue=name))["handle_time"].count() or wanted.handle_time
    }
    return replace(history, kinds=log.kinds, lines=lines)


def _by_day(table: Table, frame: pl.DataFrame, period: int, wanted: Wanted, step: int) -> History:
    """From rows with `queue`, `at`, `calls` and `handle_time`."""
    choice, day, clock = wanted.choice, pl.col("at") // DAY, pl.col("at") % DAY
    date, (opens, closes) = pl.from_epoch("at", "s").dt.date(), choice.hours or (0, DAY)
    frame = frame.filter(
        date.is_between(choice.first or dt.date.min, choice.last or dt.date.max),
        (date.dt.weekday() - 1).is_in(list(choice.weekdays or range(7))),
        clock.is_between(opens, closes, "left"),
    )
    if not frame["calls"].sum():
        raise table.refuse("has no calls on the chosen days and hours, before the first day of the forecast")
    # A template's rows for days still to come are no closed days.
    frame = frame.filter(day <= day.filter(pl.col("calls") > 0).max())
    frame, queues = _without_partial_days(table, frame, step), sorted(frame["queue"].unique())
    if len(queues) > ceilings.QUEUES:
        raise table.refuse(f"has {len(queues):,} queues, over the limit of {ceilings.QUEUES}; check the columns")
    most = max(min(_MOST_DAYS, _MOST_CELLS * period // DAY // len(queues)), 1)
    if len(recent := frame.filter(day > day.max() - most)) < len(frame):
        table.notes.append(f"Only the last {most:,} days were used.")
    recent = _without_odd_handle_times(table, recent)
    first, last = recent.select(first=day.min(), last=day.max()).row(0)
    shape = len(queues), last - first + 1, DAY // period
    numbers = recent["queue"].cast(pl.Enum(queues)).to_physical().to_numpy().astype(int)
    cells = numbers * shape[1] * shape[2] + (recent["at"].to_numpy() - first * DAY) // period
    calls, times = recent["calls"].to_numpy().astype(float), recent["handle_time"].fill_null(0).fill_nan(0).to_numpy()
    totals = [
        np.bincount(cells, weights, int(np.prod(shape))).reshape(shape)
        for weights in (calls, calls * (times > 0), calls * times, None)
    ]
    return History(
        date_of(first),
        period,
        queues,
        totals[0],
        totals[1],
        totals[2],
        totals[3].sum(axis=0) > 0,
        table.notes,
        queues != [UNNAMED],
        {},
    )


def _without_odd_handle_times(table: Table, frame: pl.DataFrame) -> pl.DataFrame:
    """A line that was left open for hours would outweigh weeks of calls."""
    time, calls = pl.col("handle_time"), pl.col("calls")
    usual = pl.when((time > 0) & (calls > 0)).then(time).fill_nan(None).median().over("queue")
    frame = frame.with_columns(is_odd=time.fill_nan(None) > usual * (_ODD_TIMES + _ODD_ALONE / calls.sqrt()))
    if len(odd := frame.filter("is_odd").sort("at")):
        named = [
            f"{date_of(at // DAY)} {clock_text(at % DAY)} ({duration_text(round(seconds))})"
            for at, seconds in odd.select("at", "handle_time").head(_MOST_NAMED).iter_rows()
        ]
        table.notes.append(
            f"Left out as far above the usual, {len(odd):,} of the handle times, such as {listing(named)}."
        )
    return frame.with_columns(handle_time=pl.when("is_odd").then(None).otherwise(time))


def _without_partial_days(table: Table, frame: pl.DataFrame, step: int) -> pl.DataFrame:
    """An export may begin or end in the middle of a day."""
    day, clock = pl.col("at") // DAY, pl.col("at") % DAY
    totals = frame.group_by("at").agg(pl.col("calls").sum())
    first, last = totals.select(first=pl.col("at").min(), last=pl.col("at").filter(pl.col("calls") > 0).max()).row(0)
    for end, is_missed in ((last, clock > last % DAY + min(step, HOUR)), (first, clock < first % DAY)):
        others = totals.filter(day != end // DAY)
        alike = others.filter((day - end // DAY) % 7 == 0)
        usual = alike if alike["calls"].sum() else others
        if float(usual.filter(is_missed)["calls"].sum()) > _PARTIAL * float(usual["calls"].sum()):
            table.notes.append(f"{date_of(end // DAY)} seems to be only partly in the history, and is left out.")
            frame, totals = frame.filter(day != end // DAY), others
    return frame
