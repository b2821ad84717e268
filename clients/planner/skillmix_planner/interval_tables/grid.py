"""This module puts an interval table's rows on a regular grid of times, with each queue and interval at most once."""

import datetime as dt
from collections.abc import Collection
from dataclasses import replace
from pathlib import Path

import numpy as np
import polars as pl

from skillmix.timeline import Timeline
from skillmix.units import DAY, HOUR, duration_text
from skillmix_planner.arrays import Array
from skillmix_planner.interval_tables.out_of_hours import out_of_hours_times
from skillmix_planner.interval_tables.repeated_rows import resolve_repeated_rows
from skillmix_planner.interval_tables.rows import IntervalRows, read_interval_rows
from skillmix_planner.interval_tables.spreading import spread_totals
from skillmix_planner.tables.days import EPOCH
from skillmix_planner.tables.reading import Reading
from skillmix_planner.tables.row_times import calls_overview
from skillmix_planner.tables.table_file import TableFile
from skillmix_planner.tables.time_filter import NOT_CHOSEN, TimeFilter
from skillmix_planner.tables.times import DAY_OF_ROW, TIME_OF_DAY, date_of_day

_MIN_DAYTIME_GAP = 2 * HOUR  # a shorter gap among undated times is missing rows, and not the day between two nights
_FEW_GAPS = 6  # among fewer, the most common gap may be that of a missing row


def read_intervals(
    file: TableFile, period: float | None, choice: TimeFilter, is_history: bool = False, queues: Collection[str] = ()
) -> tuple[IntervalRows, pl.DataFrame, Timeline]:
    """Read a table of calls by interval onto the table's own grid.

    Return its rows; a frame of those that give calls, each once and with its `step` on the grid; and the grid.
    """
    rows = read_interval_rows(file, is_history, queues)
    table = rows.table
    rows = spread_totals(rows, period, choice.weekdays, lambda shape: _read_shape(shape, file.stated))
    rows = _on_chosen_days(rows, choice)
    frame, grid = _place_on_grid(rows, period)
    if table.reading.strays != "keep" and (times := out_of_hours_times(frame, grid.period)):
        rows = _drop_out_of_hours(rows, frame, grid, times)
        frame, grid = _place_on_grid(rows, period)
    if rows.times_are_ends:
        table.notes.append("Each time was taken as its interval's end; --time-is start says otherwise.")
    if is_history and table.reading.missing == "zero":
        frame = frame.with_columns(pl.col("calls").fill_null(0))
    if frame["calls"].has_nulls():
        table.leave_out(frame, pl.col("calls").is_null().all().over("line"), "without a figure for the calls")
    frame = resolve_repeated_rows(rows, frame.drop_nulls("calls"), grid)
    table.notes[1:1] = table.account.report()  # right after the note on how the columns were read
    table.overview = calls_overview(frame.with_columns(at=_start_of_row(rows)), pl.col("calls").sum(), rows.times.dated)
    return rows, frame, grid


def _read_shape(path: Path, reading: Reading) -> IntervalRows:
    """Read the table of `--shape`, with only those parts of the forecast's reading that name no sheet or column."""
    shape_reading = Reading(
        encoding=reading.encoding,
        date_order=reading.date_order,
        decimal=reading.decimal,
        timezone=reading.timezone,
        clock=reading.clock,
        handle_time_is="per-call",
    )
    return read_interval_rows(TableFile(path, shape_reading))


def _start_of_row(rows: IntervalRows) -> pl.Expr:
    """Return a time within each row's interval: one that ends at midnight belongs to the day before."""
    return pl.col("at") - 1 if rows.times_are_ends else pl.col("at")


def _on_chosen_days(rows: IntervalRows, choice: TimeFilter) -> IntervalRows:
    table = rows.table
    if not choice.limits_days:
        return rows
    if not rows.times.dated:
        raise table.file_error("has no dates by which to choose days; see --date-column", settings=["--date-column"])
    time = _start_of_row(rows)
    frame = rows.frame.filter(choice.has_day(time))
    if frame.is_empty():
        first, last = map(date_of_day, rows.frame.select(first=time.min() // DAY, last=time.max() // DAY).row(0))
        limits = {"from": choice.first, "up to": choice.last}
        wanted = " and ".join(f"{word} {limit}" for word, limit in limits.items() if limit)
        raise table.file_error(f"runs from {first} to {last}, and has no rows {wanted or 'on the chosen weekdays'}")
    table.leave_out(rows.frame, ~pl.col("line").is_in(frame["line"].unique().implode()), NOT_CHOSEN)
    return replace(rows, frame=frame)


def _drop_out_of_hours(rows: IntervalRows, frame: pl.DataFrame, grid: Timeline, times: list[int]) -> IntervalRows:
    """Remove the calls at some times, with a note."""
    is_out_of_hours = pl.col("at").is_in(times)
    dropped = frame.filter(is_out_of_hours)
    where = grid.stretches(dropped["step"].unique().to_list())
    rows.table.notes.append(
        f"Left out as outside the usual hours: {dropped['calls'].sum():g} calls at {where}; "
        "--strays keep says otherwise."
    )
    # Where most days have a row at that time, a missing one would be a gap, so it stays with no calls.
    most_days_have_row = DAY_OF_ROW.n_unique().over(TIME_OF_DAY) * 2 > DAY_OF_ROW.n_unique()
    kept = rows.frame.filter(~is_out_of_hours | most_days_have_row)
    return replace(rows, frame=kept.with_columns(calls=pl.when(is_out_of_hours).then(0).otherwise("calls")))


def _place_on_grid(rows: IntervalRows, period: float | None) -> tuple[pl.DataFrame, Timeline]:
    """Return the rows with the `step` of each on the table's own grid, and that grid."""
    table = rows.table
    frame = rows.frame if rows.times.dated else _continue_past_midnight(rows.frame)
    times = frame["at"].unique().sort().to_numpy()
    if len(times) > 1:
        step = _interval_length(np.diff(times))
        step = DAY if step % DAY == 0 and rows.times.dated else step  # the days between may not be chosen
    elif period:
        step = int(period)
    else:
        raise table.file_error(
            "has one interval only, so its length is unknown; give it with --period", settings=["--period"]
        )
    off_grid = frame.filter((pl.col("at") - times[0]) % step != 0).sort("line")
    if len(off_grid):
        message = f"is off the grid of {duration_text(step)} that the other rows keep; mend its time"
        raise table.file_error(message, off_grid["line"][0])
    start = int(times[0])
    if rows.times_are_ends:
        start -= step
    midnight = EPOCH + dt.timedelta(days=start // DAY) if rows.times.dated else None
    grid = Timeline(start % DAY, step, int(times[-1] - times[0]) // step + 1, midnight)
    return frame.with_columns(step=(pl.col("at") - times[0]) // step), grid


def _continue_past_midnight(frame: pl.DataFrame) -> pl.DataFrame:
    """Move the early hours to the next day if undated times are those of one night."""
    times = frame["at"].unique().sort().to_numpy()
    if len(times) < 2 or times[-1] > DAY:
        return frame
    gaps = np.diff(times)
    gap_over_midnight = times[0] + DAY - times[-1]
    if gaps.max() <= max(gap_over_midnight, _MIN_DAYTIME_GAP):
        return frame
    is_early = pl.col("at") <= times[gaps.argmax()]
    return frame.with_columns(at=pl.when(is_early).then(pl.col("at") + DAY).otherwise("at"))


def _interval_length(gaps: Array) -> int:
    """Return the most common gap between times, or half of it if there are few gaps and the shortest is that long."""
    sizes, counts = np.unique(gaps, return_counts=True)
    commonest = int(sizes[counts.argmax()])
    if len(gaps) < _FEW_GAPS and sizes[0] * 2 == commonest:
        return int(sizes[0])
    return commonest
