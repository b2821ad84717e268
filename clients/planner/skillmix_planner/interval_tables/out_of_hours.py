"""Lone calls outside a centre's hours, which would keep it open."""

import numpy as np
import polars as pl

from skillmix.units import DAY, HOUR

_MOST_CALLS, _BUSY_CALLS = 2, 10  # in a stray interval, and in a usual hour of a centre where that stands out
_MOST_DAYS, _MOST_SHARE = 0.1, 0.005  # with a call at that time of day; and of all calls, for all strays together


def stray_times(frame: pl.DataFrame, step: int) -> list[int]:
    """From rows with `at` and `calls`. Each is rare at its time of day, and an hour from any usual time."""
    totals = frame.group_by("at").agg(pl.col("calls").sum()).filter(pl.col("calls") > 0).sort("at")
    times, calls = totals["at"].to_numpy(), totals["calls"].to_numpy()
    days = len(np.unique(times // DAY))
    busy = calls[calls > _MOST_CALLS]
    if days < 2 or not len(busy) or np.median(busy) * (1 + (step < HOUR)) < _BUSY_CALLS:
        return []
    clocks, places, counts = np.unique(times % DAY, return_inverse=True, return_counts=True)
    is_usual = (counts > max(_MOST_DAYS * days, 1)) | (np.bincount(places, calls > _MOST_CALLS) > 0)
    usual = np.concatenate([clocks[is_usual] + later for later in (-DAY, 0, DAY)])
    after = usual.searchsorted(clocks)
    is_far = np.minimum(usual[after] - clocks, clocks - usual[after - 1]) > max(HOUR, step)
    is_stray = is_far[places]
    return times[is_stray].tolist() if calls[is_stray].sum() <= _MOST_SHARE * calls.sum() else []
