"""This module spreads daily, weekly or monthly totals of calls over the times of day.

The calls are spread evenly over `--opening-hours`, or in proportion to the calls of another table, the `--shape`.
"""

from collections.abc import Callable
from dataclasses import replace
from pathlib import Path

import polars as pl

from skillmix.timeline import parse_hours
from skillmix.units import DAY, HOUR, MINUTE, duration_text
from skillmix_planner.interval_tables.rows import MAX_ROWS, IntervalRows
from skillmix_planner.tables.days import EPOCH
from skillmix_planner.tables.numbers import map_distinct
from skillmix_planner.tables.selection import fold_name
from skillmix_planner.tables.times import DAY_OF_ROW, TIME_OF_DAY

_WEEKDAY = (DAY_OF_ROW % 7).alias("weekday")  # 0 is the epoch's weekday
# A total's share for one of the rows that were made from it, which all have its `index`.
_WEIGHTED_CALLS = pl.col("calls") * pl.col("weight") / pl.col("weight").sum().over("index")
_WORKING_WEEK_DAYS = 5  # a shape with so many days shows how the weekdays differ
_MAX_DAILY_TOTALS = MAX_ROWS // 100  # as each may become about a hundred rows


def spread_totals(
    rows: IntervalRows,
    period: float | None,
    weekdays: set[int],
    read_shape: Callable[[Path], IntervalRows],
) -> IntervalRows:
    """Spread rows of daily or longer totals over the day. Rows that have times of day stay as they are."""
    table = rows.table
    shape_path = table.reading.shape
    opening_hours = table.reading.opening_hours
    has_flag = bool(shape_path or opening_hours)
    if (shape_path and opening_hours) or (has_flag and not _are_whole_days(rows)):
        raise table.file_error(
            "--shape and --opening-hours each spread daily totals; give one, and only for those",
            settings=["--shape", "--opening-hours"],
        )
    if not _are_whole_days(rows):
        return rows
    if not has_flag:
        if period == DAY:
            return _split_into_days(rows, None, weekdays)
        raise table.file_error(
            f"has {_frequency(rows)} totals, and no times of day; spread them as another forecast's calls are with "
            "--shape FILE, or evenly with --opening-hours 08:00-18:00",
            settings=["--shape", "--opening-hours"],
        )
    shape = read_shape(shape_path) if shape_path else None
    rows = _split_into_days(rows, shape, weekdays)
    if len(rows.frame) > _MAX_DAILY_TOTALS:
        raise table.file_error(f"has more than the limit of {_MAX_DAILY_TOTALS:,} daily totals")
    rows = replace(rows, frame=rows.frame.with_row_index())
    weighted = _weights_from_shape(rows, shape) if shape else _even_weights(rows, opening_hours or "", period)
    # Joins keep no order, and a later fault must name the same line each time.
    frame = weighted.with_columns(pl.col("at") + pl.col("clock"), _WEIGHTED_CALLS).sort("index", "at")
    frame = frame.select(rows.frame.columns).drop("index")
    return replace(rows, frame=frame)


def _are_whole_days(rows: IntervalRows) -> bool:
    """Tell whether the rows have days, but no times of day."""
    times = rows.frame["at"]
    return bool((times % DAY == 0).all()) and (rows.times.dated or times.n_unique() > 1)


def _frequency(rows: IntervalRows) -> str:
    """Return "daily", "weekly" or "monthly", by the gaps between the rows' dates."""
    gaps = rows.frame["at"].unique().sort().diff().drop_nulls() // DAY
    if not len(gaps) or (gaps < 7).any():
        return "daily"
    return "monthly" if gaps.is_between(28, 31).any() and not (gaps < 28).any() else "weekly"


def _split_into_days(rows: IntervalRows, shape: IntervalRows | None, weekdays: set[int]) -> IntervalRows:
    """Divide each weekly or monthly total among its days, or among those that are on the chosen weekdays."""
    frequency = _frequency(rows)
    if frequency == "daily":
        return rows
    date = pl.from_epoch("at", "s").dt.date()
    if frequency == "monthly":
        dates = pl.date_ranges(date.dt.month_start(), date.dt.month_end())
        date_note = ""
    elif rows.table.columns("week_ending"):
        dates = pl.date_ranges(date - pl.duration(days=6), date)
        date_note = " Each date was taken as its week's last."
    else:
        dates = pl.date_ranges(date, date + pl.duration(days=6))
        date_note = " Each date was taken as its week's first."
    days = rows.frame.with_row_index().with_columns(at=dates).explode("at")
    days = days.with_columns(pl.col("at").cast(pl.Int64) * DAY).with_columns(_WEEKDAY)

    weights = _weekday_weights(shape, weekdays)
    is_even = weights["weight"].n_unique() <= 1
    which = "the chosen weekdays" if weekdays else "its days"
    how = "evenly" if is_even else "as the shape's weekdays are"
    if is_even and not weekdays:
        how += ", weekends included"
    rows.table.notes.append(f"ASSUMPTION: each of the {frequency} totals is spread over {which} {how}.{date_note}")
    days = days.join(weights, "weekday", "left", maintain_order="left").with_columns(pl.col("weight").fill_null(0))
    return replace(rows, frame=days.with_columns(_WEIGHTED_CALLS).select(rows.frame.columns), has_real_days=False)


def _weekday_weights(shape: IntervalRows | None, weekdays: set[int]) -> pl.DataFrame:
    """Return the `weight` of each chosen `weekday`: its mean calls in a shape that shows a whole week, or else 1."""
    if shape and shape.times.dated and shape.frame.select(DAY_OF_ROW.n_unique()).item() >= _WORKING_WEEK_DAYS:
        weights = shape.frame.group_by(_WEEKDAY).agg(weight=pl.col("calls").sum() / DAY_OF_ROW.n_unique())
    else:
        weights = pl.DataFrame({"weekday": range(7), "weight": 1.0})
    return weights.filter(((pl.col("weekday") + EPOCH.weekday()) % 7).is_in(list(weekdays or range(7))))


def _even_weights(rows: IntervalRows, opening_hours: str, period: float | None) -> pl.DataFrame:
    """Repeat each row for every period of the opening hours, with that period's `clock` and an equal `weight`."""
    try:
        opens, closes = parse_hours(opening_hours)
    except ValueError as error:
        raise rows.table.file_error(f"--opening-hours {error}", settings=["--opening-hours"]) from None
    steps = [round(period)] if period else [HOUR, 30 * MINUTE, 15 * MINUTE, 5 * MINUTE]
    fitting_steps = [step for step in steps if opens % step == 0 and closes % step == 0]
    if not fitting_steps:
        raise rows.table.file_error(
            f"--opening-hours must lie on periods of {duration_text(steps[-1])}; see --period",
            settings=["--opening-hours", "--period"],
        )
    rows.table.notes.append(
        f"ASSUMPTION: each day's calls are even over {opening_hours}. A day with a peak needs more agents."
    )
    return rows.frame.join(pl.DataFrame({"clock": range(opens, closes, fitting_steps[0]), "weight": 1.0}), how="cross")


def _weights_from_shape(rows: IntervalRows, shape: IntervalRows) -> pl.DataFrame:
    """Repeat each row for every `clock` time of the shape, with the shape's calls at that time as its `weight`.

    A row takes the shape of its own queue and weekday, as far as the shape has them, and otherwise that of all.
    """
    if _are_whole_days(shape) or not shape.frame["calls"].sum():
        raise shape.table.file_error("has no calls by time of day, so it gives no shape")
    unmatched = _with_join_keys(rows.frame)
    pattern = _with_join_keys(shape.frame).with_columns(clock=TIME_OF_DAY)
    weekday = ["weekday"] if rows.times.dated and shape.times.dated else []
    clocks = pattern.select("clock").unique()
    matched = []
    for keys in (["name", *weekday], ["name"], ["any_queue", *weekday], ["any_queue"]):
        weights = pattern.group_by(*keys, "clock").agg(weight=pl.col("calls").sum())
        weights = weights.filter(pl.col("weight").sum().over(keys) > 0)
        weights = weights.select(keys).unique().join(clocks, how="cross").join(weights, [*keys, "clock"], "left")
        matched.append(unmatched.join(weights.fill_null(0), keys))
        unmatched = unmatched.join(weights, keys, "anti")
    rows.table.notes.append(f"Each day's calls were spread as those of {shape.table.path.name} are.")
    return pl.concat(matched, how="diagonal")


def _with_join_keys(frame: pl.DataFrame) -> pl.DataFrame:
    """Add each row's `weekday`, its queue's folded `name`, and `any_queue`, on which every row matches every other."""
    return frame.with_columns(_WEEKDAY, name=map_distinct(frame["queue"], fold_name, pl.String), any_queue=1)
