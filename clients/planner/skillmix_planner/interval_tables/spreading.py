"""Daily totals, spread over the day."""

from collections.abc import Callable
from dataclasses import replace
from pathlib import Path

import polars as pl

from skillmix.timeline import parse_hours
from skillmix.units import DAY, HOUR, MINUTE, duration_text
from skillmix_planner.interval_tables.rows import MOST_ROWS, ForecastRows
from skillmix_planner.tables.layout import ForecastLayout
from skillmix_planner.tables.numbers import mapped
from skillmix_planner.tables.selection import folded
from skillmix_planner.tables.times import EPOCH
from skillmix_planner.tables.vocabulary import means

_WEEKDAY = (pl.col("at") // DAY % 7).alias("weekday")
_WORKING_WEEK = 5
_CLOCK = (pl.col("at") % DAY).alias("clock")


def is_daily(rows: ForecastRows) -> bool:
    times = rows.frame["at"]
    return bool((times % DAY == 0).all()) and (rows.times.dated or times.n_unique() > 1)


def _span_of(rows: ForecastRows) -> str:
    """Of each row: daily, weekly or monthly."""
    gaps = rows.frame["at"].unique().sort().diff().drop_nulls() // DAY
    if not len(gaps) or (gaps < 7).any():
        return "daily"
    return "monthly" if gaps.is_between(28, 31).any() and not (gaps < 28).any() else "weekly"


def _by_day(rows: ForecastRows, shape: ForecastRows | None, weekdays: set[int]) -> ForecastRows:
    """A week's or month's total goes to its days, by the shape's weekdays if it shows a whole week."""
    if (span := _span_of(rows)) == "daily":
        return rows
    date = pl.from_epoch("at", "s").dt.date()
    are_ends = any(means(name, "week_end_header") for name in rows.table.header)
    week = date - pl.duration(days=6 * are_ends)
    first, last = (
        (date.dt.month_start(), date.dt.month_end()) if span == "monthly" else (week, week + pl.duration(days=6))
    )
    days = rows.frame.with_row_index().with_columns(at=pl.date_ranges(first, last)).explode("at")
    days = days.with_columns(pl.col("at").cast(pl.Int64) * DAY).with_columns(_WEEKDAY)
    weights = pl.DataFrame({"weekday": range(7), "weight": 1.0})
    if shape and shape.times.dated and shape.frame.select((pl.col("at") // DAY).n_unique()).item() >= _WORKING_WEEK:
        weights = shape.frame.group_by(_WEEKDAY).agg(weight=pl.col("calls").sum() / (pl.col("at") // DAY).n_unique())
    weights = weights.filter(((pl.col("weekday") + EPOCH.weekday()) % 7).is_in(list(weekdays or range(7))))
    how = "as the shape's weekdays are" if weights["weight"].n_unique() > 1 else "evenly"
    which = f"the chosen weekdays {how}" if weekdays else f"its days {how}" + ", weekends included" * (how == "evenly")
    begins = "" if span == "monthly" else f" Each date was taken as its week's {'last' if are_ends else 'first'}."
    rows.table.notes.append(f"ASSUMPTION: each of the {span} totals is spread over {which}.{begins}")
    days = days.join(weights, "weekday", "left").with_columns(pl.col("weight").fill_null(0))
    calls = pl.col("calls") * pl.col("weight") / pl.col("weight").sum().over("index")
    return replace(rows, frame=days.with_columns(calls).select(rows.frame.columns), has_real_days=False)


def _even(rows: ForecastRows, text: str, period: float | None) -> pl.DataFrame:
    try:
        opens, closes = parse_hours(text)
    except ValueError as error:
        raise rows.table.refuse(f"--opening-hours {error}") from None
    steps = [round(period)] if period else [HOUR, 30 * MINUTE, 15 * MINUTE, 5 * MINUTE]
    if not (step := next((step for step in steps if not opens % step and not closes % step), 0)):
        raise rows.table.refuse(f"--opening-hours must lie on periods of {duration_text(steps[-1])}; see --period")
    rows.table.notes.append(f"ASSUMPTION: each day's calls are even over {text}. A day with a peak needs more agents.")
    return rows.frame.join(pl.DataFrame({"clock": range(opens, closes, step), "weight": 1.0}), how="cross")


def _shaped(rows: ForecastRows, shape: ForecastRows) -> pl.DataFrame:
    """By the shape's same queue and weekday, as far as it has them."""
    if is_daily(shape) or not shape.frame["calls"].sum():
        raise shape.table.refuse("has no calls by time of day, so it gives no shape")
    frame, pattern = (
        one.frame.with_columns(_WEEKDAY, name=mapped(one.frame["queue"], folded, pl.String)) for one in (rows, shape)
    )
    pattern, spread = pattern.with_columns(_CLOCK, whole=1), []
    frame = frame.with_columns(whole=1)
    weekday = ["weekday"] * (rows.times.dated and shape.times.dated)
    clocks = pattern.select("clock").unique()
    for keys in (["name", *weekday], ["name"], ["whole", *weekday], ["whole"]):
        weights = pattern.group_by(*keys, "clock").agg(weight=pl.col("calls").sum())
        weights = weights.filter(pl.col("weight").sum().over(keys) > 0)
        weights = weights.select(keys).unique().join(clocks, how="cross").join(weights, [*keys, "clock"], "left")
        spread.append(frame.join(weights.fill_null(0), keys))
        frame = frame.join(weights, keys, "anti")
    rows.table.notes.append(f"Each day's calls were spread as those of {shape.table.path.name} are.")
    return pl.concat(spread, how="diagonal")


def spread(
    rows: ForecastRows,
    extra: ForecastLayout,
    period: float | None,
    weekdays: set[int],
    read: Callable[[Path], ForecastRows],
) -> ForecastRows:
    """Any other forecast stays as it is. `read` reads the file that gives a shape."""
    table, wanted = rows.table, [flag for flag in (extra.shape, extra.opening_hours) if flag]
    if len(wanted) > 1 or (wanted and not is_daily(rows)):
        raise table.refuse("--shape and --opening-hours each spread daily totals; give one, and only for those")
    if not is_daily(rows):
        return rows
    if not wanted and period == DAY:
        return _by_day(rows, None, weekdays)
    if not wanted:
        raise table.refuse(
            f"has {_span_of(rows)} totals, and no times of day; spread them as another forecast's calls are with "
            "--shape FILE, "
            "or evenly with --opening-hours 08:00-18:00"
        )
    shape = read(extra.shape) if extra.shape else None
    rows = _by_day(rows, shape, weekdays)
    if len(rows.frame) > MOST_ROWS // 100:
        raise table.refuse(f"has more than the limit of {MOST_ROWS // 100:,} daily totals")
    rows = replace(rows, frame=rows.frame.with_row_index())
    frame = _shaped(rows, shape) if shape else _even(rows, extra.opening_hours or "", period)
    calls = pl.col("calls") * pl.col("weight") / pl.col("weight").sum().over("index")
    return replace(rows, frame=frame.select("line", pl.col("at") + pl.col("clock"), "queue", calls, "handle_time"))
