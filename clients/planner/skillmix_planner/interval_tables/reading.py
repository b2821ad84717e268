"""This module reads a table of calls by interval as a Forecast, with periods of the length that is asked for."""

from collections.abc import Collection
from dataclasses import dataclass, replace

import numpy as np
import polars as pl

from skillmix import ceilings
from skillmix.timeline import Timeline
from skillmix.units import DAY, duration_text, listing
from skillmix_planner.arrays import Array
from skillmix_planner.interval_tables.gaps import fill_gaps, long_table_error
from skillmix_planner.interval_tables.grid import read_intervals
from skillmix_planner.interval_tables.patience import estimate_patience
from skillmix_planner.tables.clock_errors import check_night_peak
from skillmix_planner.tables.selection import DEFAULT_QUEUE
from skillmix_planner.tables.table import InputTable
from skillmix_planner.tables.table_file import TableFile
from skillmix_planner.tables.time_filter import TimeFilter

_MAX_CELLS = 20_000_000  # queues x intervals, which bounds the memory


@dataclass(frozen=True)
class Forecast:
    """A Forecast holds each queue's calls and handle times, for every period of a timeline."""

    timeline: Timeline
    queues: list[str]
    calls: Array  # [queue, period]
    handle_times: Array  # [queue, period]; seconds, and NaN where the file gives none
    is_open: Array  # [period]
    notes: list[str]  # for the user, on how the table was read
    is_named: bool  # whether the table's columns name the queues
    kinds: dict[str, str]  # "chat" or "deferred", for the queues whose channel is that
    patience: dict[str, float | None]  # mean seconds, for the queues with hang-ups; None if their waits are unknown
    unused_columns: str = ""  # their names, as a message lists them


def read_forecast(
    file: TableFile,
    period: float | None,
    default_handle_time: float | None,
    choice: TimeFilter,
    centre_queues: Collection[str] = (),
) -> Forecast:
    """Read a table of calls by interval. Without a `period`, the periods are the table's own intervals."""
    rows, frame, grid = read_intervals(file, period, choice, queues=centre_queues)
    table = rows.table
    queues = sorted(rows.frame["queue"].unique())
    _check_size(table, grid, queues)

    steps = frame["step"].to_numpy()
    cells = (frame["queue"].cast(pl.Enum(queues)).to_physical().to_numpy(), steps)
    calls, handle_times = np.full((2, len(queues), grid.periods), np.nan)
    calls[cells] = frame["calls"].to_numpy()
    handle_times[cells] = frame["handle_time"].to_numpy()
    handle_times[~(handle_times > 0)] = default_handle_time or np.nan
    if grid.period < DAY:
        totals = np.nansum(calls, axis=0)
        check_night_peak(table, rows.times, ((grid.time(step), totals[step]) for step in np.unique(steps)))
    is_open = fill_gaps(table, grid, queues, calls, handle_times, table.reading.missing)

    is_named = bool(table.columns("queue")) or (queues != [DEFAULT_QUEUE] and not table.has_queue_label())
    patience = estimate_patience(table, frame)
    forecast = Forecast(grid, queues, calls, handle_times, is_open, table.notes, is_named, rows.kinds, patience)
    forecast = replace(
        forecast, unused_columns=listing([table.quoted_names([column]) for column in table.unused()], 20)
    )
    return _resample(table, forecast, round(period or grid.period))


def _check_size(table: InputTable, grid: Timeline, queues: list[str]) -> None:
    if grid.periods * grid.period > ceilings.HORIZON_SECONDS:
        raise long_table_error(
            table, f"runs from {grid.window(0, grid.periods)}, over the limit of 366 days for a plan"
        )
    if len(queues) > ceilings.QUEUES or len(queues) * grid.periods > _MAX_CELLS:
        raise table.file_error(f"has {len(queues):,} queues over {grid.periods:,} intervals, which is over the limit")


def _resample(table: InputTable, forecast: Forecast, period: int) -> Forecast:
    """Split or merge a forecast's intervals into periods of a given length."""
    step = forecast.timeline.period
    if period < step and step % period == 0 and forecast.timeline.periods * step // period <= ceilings.PERIODS:
        return _split_intervals(table, forecast, period)
    if period % step:
        raise table.file_error(
            f"has rows of {duration_text(step)}, which do not add up to periods of {duration_text(period)}"
        )
    return _merge_intervals(table, forecast, period)


def _split_intervals(table: InputTable, coarse: Forecast, period: int) -> Forecast:
    parts = coarse.timeline.period // period
    table.notes.append(f"Each row of {duration_text(coarse.timeline.period)} was spread evenly over its periods.")
    return replace(
        coarse,
        timeline=replace(coarse.timeline, period=period, periods=coarse.timeline.periods * parts),
        calls=coarse.calls.repeat(parts, axis=1) / parts,
        handle_times=coarse.handle_times.repeat(parts, axis=1),
        is_open=coarse.is_open.repeat(parts),
    )


def _merge_intervals(table: InputTable, fine: Forecast, period: int) -> Forecast:
    """Add up intervals into periods, which are counted from midnight if the intervals are."""
    grid = fine.timeline
    step = grid.period
    steps_per_period = period // step
    steps_before = grid.start % period // step if grid.start % step == 0 and period <= DAY else 0
    steps_after = -(steps_before + grid.periods) % steps_per_period

    def sum_by_period(values: Array) -> Array:
        padded = np.pad(np.atleast_2d(values), [(0, 0), (steps_before, steps_after)])
        return np.asarray(padded.reshape(len(padded), -1, steps_per_period).sum(axis=2))

    calls = sum_by_period(fine.calls)
    open_steps = sum_by_period(fine.is_open)[0]
    work = sum_by_period(np.where(fine.calls > 0, fine.calls * fine.handle_times, 0))
    timeline = replace(grid, start=grid.start - steps_before * step, period=period, periods=len(open_steps))
    if timeline.periods > ceilings.PERIODS:
        message = f"has {timeline.periods:,} periods, over the limit of {ceilings.PERIODS:,}; give a longer --period"
        raise long_table_error(table, message, settings=["--period"])
    if partial := np.flatnonzero(open_steps % steps_per_period).tolist():
        table.notes.append(
            f"The rows cover only part of {timeline.stretches(partial)}; their calls are spread over the whole period."
        )
    handle_times = work / np.where(calls > 0, calls, np.nan)
    return replace(fine, timeline=timeline, calls=calls, handle_times=handle_times, is_open=open_steps > 0)
