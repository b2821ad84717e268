"""Intervals that a forecast has twice: why, and what to do with them."""

import polars as pl

from skillmix.checks.faults import InvalidInput, quoted
from skillmix.timeline import Timeline
from skillmix.units import DAY, HOUR
from skillmix_planner.interval_tables.rows import ForecastRows
from skillmix_planner.tables.times import date_of
from skillmix_planner.tables.vocabulary import role_of

_IS_REPEAT = ~pl.struct("queue", "step").is_first_distinct()
_MOST_BY_CHANCE = 0.3  # of the rows; with more, something that tells them apart was missed


def _telling_column(rows: ForecastRows, frame: pl.DataFrame) -> tuple[int, list[str]] | None:
    """An unused column that tells the repeated rows apart, and its values."""
    joined = frame.join(rows.spare, "line", maintain_order="left")
    repeats = frame.select(_IS_REPEAT.sum()).item()
    for name in rows.spare.columns[1:]:
        values = joined[name].unique(maintain_order=True).to_list()
        left = joined.select((~pl.struct("queue", "step", name).is_first_distinct()).sum()).item()
        is_named = not all(value[:1].isdigit() for value in values) or role_of(rows.table.header[int(name)]) == "queue"
        if left <= repeats / 2 and len(values) <= len(frame) / (1 if is_named else 2) and (is_named or not left):
            return int(name), values
    return None


def _question(rows: ForecastRows, frame: pl.DataFrame, timeline: Timeline) -> InvalidInput:
    table, again = rows.table, frame.filter(_IS_REPEAT)
    row = again.row(0, named=True)
    first = frame.filter(queue=row["queue"], step=row["step"])["line"][0]
    fact = f"{timeline.label(row['step'])} is repeated for {quoted(row['queue'])} (first on line {first})"
    if telling := _telling_column(rows, frame):
        at, values = telling
        keep = f"keep one with --where {table.as_flag([at])}={quoted(values[0])}"
        if len(values[0]) > 5 and date_of(values[0]):
            remedy = f"if that is the day, give --date-column {table.as_flag([at])}; or {keep}"
        elif any(role_of(value) in ("handle_time", "answered", "abandoned", "other") for value in values[:50]):
            remedy = f"those are different measures, so {keep.replace('one', 'the calls', 1)} or the like"
        else:
            remedy = f"make each a queue with --queue-column {table.as_flag([*rows.queue_columns, at])}, or {keep}"
        return table.refuse(f"{fact}, with another {table.names([at])}; {remedy}", row["line"])
    if len(again) > _MOST_BY_CHANCE * len(frame) and len(again) > 2:
        remedy = "add the column of queues, channels or dates that tells them apart"
        return table.refuse(
            f"{fact}, like {len(again) - 1:,} more; {remedy}. Only for true repeats, see --repeated", row["line"]
        )
    remedy = (
        "for a row pasted twice give --repeated first, or last if it is a correction; when clocks go back at night, add"
    )
    return table.refuse(f"{fact}; {remedy}", row["line"])


def _are_clock_changes(times: pl.Series) -> bool:
    days = (times // DAY).unique().sort()
    return bool((times % DAY <= 3 * HOUR).all() and (days.diff().drop_nulls() > 300).all())


def without_repeats(rows: ForecastRows, frame: pl.DataFrame, timeline: Timeline, choice: str | None) -> pl.DataFrame:
    # As one sorted number, millions of rows take little memory.
    numbers = frame["queue"].cast(pl.Enum(frame["queue"].unique())).to_physical().cast(pl.Int64)
    if not (count := ((frame["step"] * 2**24 + numbers).sort().diff() == 0).sum()):
        return frame
    frame = frame.sort("line", maintain_order=True)
    if choice is None and rows.table.is_history and _are_clock_changes(frame.filter(_IS_REPEAT)["at"]):
        rows.table.notes.append("The hours that come twice when clocks go back were added up.")
        choice = "add"
    elif choice is None:
        raise _question(rows, frame, timeline)
    else:
        rows.table.notes.append(f"{count:,} repeated rows were settled by --repeated {choice}.")
    if choice != "add":
        return frame.unique(["queue", "step"], keep="first" if choice == "first" else "last")
    timed = (pl.col("calls") * (pl.col("handle_time") > 0)).sum()
    return frame.group_by("queue", "step").agg(
        pl.col("calls").sum(), handle_time=(pl.col("calls") * pl.col("handle_time")).sum() / timed
    )
