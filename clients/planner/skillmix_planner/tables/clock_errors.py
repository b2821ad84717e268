"""This module detects times of day that are not what they seem, because they lack their PM or are in UTC."""

from collections.abc import Iterable

import polars as pl

from skillmix.checks.plausibility import night_peak
from skillmix.units import DAY, HOUR
from skillmix_planner.tables.table import InputTable
from skillmix_planner.tables.times import DAY_OF_ROW, TIME_OF_DAY, ParsedTimes

_HALF_DAY = DAY // 2
_EARLIEST_MORNING = 7 * HOUR  # a time without AM or PM that is before this is taken for the afternoon


def restore_afternoons(table: InputTable, frame: pl.DataFrame, in_order: bool) -> pl.DataFrame:
    """Correct the column `at` if its times are on a 12-hour clock without AM or PM.

    If each queue's rows are `in_order` of time, noon shows where they go from 12 to 1. Otherwise the times are
    corrected only under `--clock 12h`.
    """
    if table.reading.clock not in (None, "12h"):
        return frame
    if not frame.select(TIME_OF_DAY.is_between(HOUR, 13 * HOUR, "left").all()).item():
        return frame
    queue_day = (DAY_OF_ROW, "queue")
    since_twelve = TIME_OF_DAY % _HALF_DAY
    noons_passed = (since_twelve < since_twelve.shift()).fill_null(False).cum_sum().over(queue_day)
    goes_from_12_to_1 = (TIME_OF_DAY < 2 * HOUR) & (TIME_OF_DAY.shift() >= _HALF_DAY)
    shows_noon = goes_from_12_to_1.over(queue_day).any() & (noons_passed.max() == 1)
    if in_order and frame.select(shows_noon).item():
        begins_before_morning = (since_twelve.first() < _EARLIEST_MORNING).over(queue_day)
        begins_after_noon = begins_before_morning & (noons_passed.max().over(queue_day) == 0)
        is_afternoon = (noons_passed > 0) | begins_after_noon
    elif table.reading.clock == "12h":
        is_afternoon = since_twelve < _EARLIEST_MORNING
    else:
        return frame
    table.notes.append("The times have no AM or PM, and were read as a working day's; --clock 24h says otherwise.")
    midnight = pl.col("at") - TIME_OF_DAY
    return frame.with_columns(midnight + since_twelve + pl.when(is_afternoon).then(_HALF_DAY).otherwise(0))


def check_night_peak(table: InputTable, times: ParsedTimes, calls: Iterable[tuple[int, float]]) -> None:
    """Refuse a table that is busiest at night, unless a flag settles its clock. `calls` has times and their calls."""
    if table.reading.clock or table.reading.timezone:
        return
    calls = list(calls)
    peak = night_peak(calls)
    if not peak:
        return
    zone = "--timezone America/New_York or the like"
    if times.zoned:
        remedy = f"if the centre is in another zone than its times, give {zone}"
        settings = ["--timezone", "--clock"]
    elif all(HOUR <= time % DAY < 13 * HOUR for time, count in calls if count):
        remedy = "if the times lack their PM, give --clock 12h"
        settings = ["--clock"]
    else:
        remedy = f"if the times are in UTC, give --clock utc {zone}"
        settings = ["--clock", "--timezone"]
    raise table.file_error(
        f"is busiest at {peak}; {remedy}; if the night is right, give --clock 24h", settings=settings
    )
