"""This module finds lone calls outside a centre's usual hours, for which a plan would otherwise keep it open."""

import numpy as np
import polars as pl

from skillmix.units import DAY, HOUR

_MAX_LONE_CALLS = 2  # in an interval; a time of day that ever has more is a usual one
_MIN_BUSY_CALLS = 10  # in a usual hour; in a quieter centre, lone calls do not stand out
_MAX_DAY_SHARE = 0.1  # a time of day with calls on more of the days is a usual one
_MAX_CALL_SHARE = 0.005  # of all calls; if more are out of hours, they are real work and all stay


def out_of_hours_times(frame: pl.DataFrame, step: int) -> list[int]:
    """Return the times of lone calls, each rare at its time of day and over an hour from any usual time.

    The frame has `at` and `calls`, for intervals of `step` seconds.
    """
    totals = frame.group_by("at").agg(pl.col("calls").sum()).filter(pl.col("calls") > 0).sort("at")
    times = totals["at"].to_numpy()
    calls = totals["calls"].to_numpy()
    days = len(np.unique(times // DAY))
    is_busy = calls > _MAX_LONE_CALLS
    if days < 2 or not is_busy.any():
        return []
    intervals_per_hour = 2 if step < HOUR else 1  # at least
    if np.median(calls[is_busy]) * intervals_per_hour < _MIN_BUSY_CALLS:
        return []
    clocks, clock_index, days_with_calls = np.unique(times % DAY, return_inverse=True, return_counts=True)
    is_usual = (days_with_calls > max(_MAX_DAY_SHARE * days, 1)) | (np.bincount(clock_index, is_busy) > 0)  # [clock]
    # With the day before and the day after, distances are measured across midnight too.
    usual = np.concatenate([clocks[is_usual] + offset for offset in (-DAY, 0, DAY)])
    next_usual = usual.searchsorted(clocks)
    distance = np.minimum(usual[next_usual] - clocks, clocks - usual[next_usual - 1])
    is_out_of_hours = distance[clock_index] > max(HOUR, step)
    if calls[is_out_of_hours].sum() > _MAX_CALL_SHARE * calls.sum():
        return []
    return [int(time) for time in times[is_out_of_hours]]
