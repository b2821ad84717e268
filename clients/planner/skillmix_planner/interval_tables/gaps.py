"""This module decides what an interval without a row means: that the centre is closed, or that a figure is missing."""

from collections.abc import Iterable

import numpy as np

from skillmix.checks.faults import InvalidInput, quoted
from skillmix.timeline import Timeline
from skillmix.units import DAY, HOUR, WEEK
from skillmix_planner.arrays import Array
from skillmix_planner.tables.table import InputTable

_LONG_FORECAST = 4 * WEEK  # a longer table with gaps may well be a history


def fill_gaps(
    table: InputTable, grid: Timeline, queues: list[str], calls: Array, handle_times: Array, missing_flag: str | None
) -> Array:
    """Replace every NaN in `calls` in place, and return which steps are open. Both inputs are [queue, step].

    A gap that closing hours do not explain is filled as the flag `--missing` says, and is refused without it.
    """
    has_row = ~np.isnan(calls)
    is_closed = _closed_steps(table, grid, np.asarray(has_row.any(axis=0)))
    for queue, name in enumerate(queues):
        present = np.flatnonzero(has_row[queue])
        is_missing = ~has_row[queue] & ~is_closed
        is_queue_closed = _daily_gaps(grid, has_row[queue]) & ~is_closed
        if len(present) and is_queue_closed.any():
            table.notes.append(f"{quoted(name)} has no rows at the same hours every day; those hours have no calls.")
            is_missing &= ~is_queue_closed
        missing = np.flatnonzero(is_missing)
        calls[queue, ~has_row[queue]] = 0
        if not len(missing):
            continue
        where = f"{quoted(name)} at {grid.stretches(missing.tolist())}"
        if missing_flag is None or not len(present):
            raise _missing_calls_error(table, grid, where)
        table.notes.append(f"{where} was settled by --missing {missing_flag}.")
        if missing_flag == "interpolate":
            for values in (calls[queue], handle_times[queue]):
                values[missing] = np.interp(missing, present, values[present])
    return np.asarray(~is_closed)


def _missing_calls_error(table: InputTable, grid: Timeline, where: str) -> InvalidInput:
    message = (
        f"has no calls for {where}; add them, or give "
        "--missing zero if no call came or clocks go forward, or --missing interpolate if the figure is lost"
    )
    if grid.periods * grid.period > _LONG_FORECAST:
        return long_table_error(table, message, settings=["--missing"])
    return table.file_error(message, settings=["--missing"])


def long_table_error(table: InputTable, message: str, settings: Iterable[str] = ()) -> InvalidInput:
    """Return an error about a table that is long enough to be a history, with advice on that after its message."""
    advice = "Choose some days with --from and --to; or if it is a history, use skillmix forecast"
    return table.file_error(f"{message}. {advice}", code="may_be_history", settings=[*settings, "--from", "--to"])


def _closed_steps(table: InputTable, grid: Timeline, has_row: Array) -> Array:
    """Return the steps in which the centre is taken to be closed, as they lack rows every day or at a weekend."""
    daily = _daily_gaps(grid, has_row)
    weekend = _weekend_gaps(grid, has_row, daily)
    if weekend.any():
        where = grid.stretches(np.flatnonzero(weekend).tolist())
        table.notes.append(f"Taken as closed, as the file has no rows: {where}.")
    return np.asarray(daily | weekend)


def _daily_gaps(grid: Timeline, has_row: Array) -> Array:
    """Return the steps whose time of day has no row on any day. A single day has none of these."""
    if grid.periods * grid.period <= DAY:
        return np.zeros(grid.periods, bool)
    clocks = (grid.start + np.arange(grid.periods) * grid.period) % DAY
    return np.asarray(~np.isin(clocks, clocks[has_row]))


def _weekend_gaps(grid: Timeline, has_row: Array, is_closed: Array) -> Array:
    """Return the whole days, and the hours at either end of a day, that have no rows from Friday to Sunday."""
    gaps = np.zeros_like(has_row)
    if not grid.first_midnight:
        return gaps
    days = np.array([grid.day(step) for step in range(grid.periods)])
    for day in grid.days(["fri", "sat", "sun"]):
        steps = np.flatnonzero((days == day) & ~is_closed)
        present = np.flatnonzero(has_row[steps])
        if not len(present):
            gaps[steps] = True
            continue
        for edge in (steps[: present[0]], steps[present[-1] + 1 :]):
            gaps[edge] = len(edge) > 1 and len(edge) * grid.period > HOUR
    return gaps
