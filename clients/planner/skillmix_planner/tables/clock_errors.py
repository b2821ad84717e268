"""Times of day that are not what they seem: without their PM, or in UTC."""

from collections.abc import Iterable

import polars as pl

from skillmix.checks.plausibility import night_peak
from skillmix.units import DAY, HOUR
from skillmix_planner.tables.layout import Layout
from skillmix_planner.tables.table import Table
from skillmix_planner.tables.times import Times

_HALF_DAY = DAY // 2
_EARLIEST = 7 * HOUR  # a bare time before this is taken for the afternoon
_CLOCK = pl.col("at") % DAY


def with_afternoons(table: Table, frame: pl.DataFrame, layout: Layout, in_order: bool) -> pl.DataFrame:
    """Mends `at`. Rows that are `in_order` for each queue show noon by going from 12 to 1."""
    if layout.clock not in (None, "12h") or not frame.select(_CLOCK.is_between(HOUR, 13 * HOUR, "left").all()).item():
        return frame
    day, dial = (pl.col("at") // DAY, "queue"), _CLOCK % _HALF_DAY
    noons = (dial < dial.shift()).fill_null(False).cum_sum().over(day)
    passes_noon = ((_CLOCK < 2 * HOUR) & (_CLOCK.shift() >= _HALF_DAY)).over(day).any() & (noons.max() == 1)
    if in_order and frame.select(passes_noon).item():
        begins_late = (dial.first() < _EARLIEST).over(day) & (noons.max().over(day) == 0)
        is_afternoon = (noons > 0) | begins_late
    elif layout.clock == "12h":
        is_afternoon = dial < _EARLIEST
    else:
        return frame
    table.notes.append("The times have no AM or PM, and were read as a working day's; --clock 24h says otherwise.")
    return frame.with_columns(pl.col("at") - _CLOCK + dial + _HALF_DAY * is_afternoon)


def question_night(table: Table, layout: Layout, times: Times, calls: Iterable[tuple[int, float]]) -> None:
    """`calls` has each period's time and calls."""
    calls = list(calls)
    if layout.clock or layout.timezone or not (peak := night_peak(calls)):
        return
    zone = "--timezone America/New_York or the like"
    if times.zoned:
        cause = f"if the centre is in another zone than its times, give {zone}"
    elif all(HOUR <= time % DAY < 13 * HOUR for time, count in calls if count):
        cause = "if the times lack their PM, give --clock 12h"
    else:
        cause = f"if the times are in UTC, give --clock utc {zone}"
    raise table.refuse(f"is busiest at {peak}; {cause}; if the night is right, give --clock 24h")
