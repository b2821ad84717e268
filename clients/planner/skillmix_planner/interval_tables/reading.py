"""A forecast on a grid of periods, with its gaps and repeats settled."""

import datetime as dt
from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np
import polars as pl

from skillmix import ceilings
from skillmix.checks.faults import quoted
from skillmix.timeline import Timeline
from skillmix.units import DAY, HOUR, WEEK, duration_text
from skillmix_planner.arrays import Array
from skillmix_planner.interval_tables.out_of_hours import stray_times
from skillmix_planner.interval_tables.repeated_rows import without_repeats
from skillmix_planner.interval_tables.rows import ForecastRows, read_forecast_rows
from skillmix_planner.interval_tables.spreading import spread
from skillmix_planner.tables.clock_errors import question_night
from skillmix_planner.tables.layout import ForecastLayout, Layout
from skillmix_planner.tables.selection import UNNAMED
from skillmix_planner.tables.table import Table
from skillmix_planner.tables.times import EPOCH

_MOST_CELLS = 20_000_000
_CHOOSE = "Choose some days with --from and --to; or if it is a history, use skillmix forecast"


@dataclass(frozen=True)
class Forecast:
    timeline: Timeline
    queues: list[str]
    calls: Array  # [queue, period]
    handle_times: Array  # seconds, NaN where the file gives none [queue, period]
    is_open: Array  # [period]
    notes: list[str]
    is_named: bool  # whether its columns name the queues
    kinds: dict[str, str]  # chat or deferred, for the queues whose channel is that
    patience: dict[str, float]


Ends = tuple[dt.date | None, dt.date | None]


def read_intervals(
    path: Path,
    layout: Layout,
    extra: ForecastLayout,
    period: float | None,
    ends: Ends,
    weekdays: set[int],
    is_history: bool = False,
) -> tuple[ForecastRows, pl.DataFrame, Timeline]:
    """The rows; those with calls, each once and with its `step`; and the grid of those steps."""

    def read_shape(other: Path) -> ForecastRows:
        # Flags that name a sheet or a column are about the forecast itself.
        kept = {name: getattr(layout, name) for name in ("encoding", "date_order", "decimal", "timezone", "clock")}
        return read_forecast_rows(other, Layout(**kept, handle_time_is="per-call"), ForecastLayout())

    rows = _between(
        spread(read_forecast_rows(path, layout, extra, is_history), extra, period, weekdays, read_shape), ends
    )
    frame, timeline = _on_grid(rows, period)
    if extra.strays != "keep" and (strays := stray_times(frame, timeline.period)):
        lone = frame.filter(pl.col("at").is_in(strays))
        where = timeline.stretches(lone["step"].unique().to_list())
        rows.table.notes.append(
            f"Left out as outside the usual hours: {lone['calls'].sum():g} calls at {where}; --strays keep says "
            "otherwise."
        )
        # Where other days have rows at that time, a missing one would be a gap.
        is_listed = (pl.col("at") // DAY).n_unique().over(pl.col("at") % DAY) * 2 > (pl.col("at") // DAY).n_unique()
        kept = rows.frame.filter(~pl.col("at").is_in(strays) | is_listed)
        rows = replace(
            rows, frame=kept.with_columns(calls=pl.when(pl.col("at").is_in(strays)).then(0).otherwise("calls"))
        )
        frame, timeline = _on_grid(rows, period)
    rows.table.notes += ["Each time was taken as its interval's end; --time-is start says otherwise."] * rows.are_ends
    return rows, without_repeats(rows, frame.drop_nulls("calls"), timeline, extra.repeated), timeline


def _between(rows: ForecastRows, ends: Ends) -> ForecastRows:
    if not any(ends):
        return rows
    if not rows.times.dated:
        raise rows.table.refuse("has no dates by which to choose days; see --date-column")
    date = pl.from_epoch(pl.col("at") - rows.are_ends, "s").dt.date()
    frame = rows.frame.filter(date.is_between(ends[0] or dt.date.min, ends[1] or dt.date.max))
    if frame.is_empty():
        first, last = rows.frame.select(first=date.min(), last=date.max()).row(0)
        wanted = " and ".join(f"{word} {end}" for word, end in zip(("from", "up to"), ends, strict=True) if end)
        raise rows.table.refuse(f"runs from {first} to {last}, and has no rows {wanted}")
    return replace(rows, frame=frame)


def read_forecast(
    path: Path,
    layout: Layout,
    extra: ForecastLayout,
    period: float | None,
    handle_time: float | None,
    ends: Ends = (None, None),
) -> Forecast:
    rows, frame, timeline = read_intervals(path, layout, extra, period, ends, set())
    table = rows.table
    if timeline.periods * timeline.period > ceilings.HORIZON_SECONDS:
        raise table.refuse(
            f"runs from {timeline.window(0, timeline.periods)}, over the limit of 366 days for a plan. {_CHOOSE}"
        )
    queues = sorted(rows.frame["queue"].unique())
    if len(queues) > ceilings.QUEUES or len(queues) * timeline.periods > _MOST_CELLS:
        raise table.refuse(f"has {len(queues):,} queues over {timeline.periods:,} intervals, which is over the limit")
    calls, times = np.full((2, len(queues), timeline.periods), np.nan)
    cells = frame["queue"].cast(pl.Enum(queues)).to_physical().to_numpy(), frame["step"].to_numpy()
    calls[cells], times[cells] = frame["calls"].to_numpy(), frame["handle_time"].to_numpy()
    times[~(times > 0)] = handle_time or np.nan
    if timeline.period < DAY:
        totals = np.nansum(calls, axis=0)
        question_night(table, layout, rows.times, ((timeline.time(step), totals[step]) for step in np.unique(cells[1])))
    is_open = _fill_gaps(table, timeline, queues, calls, times, extra.missing)
    is_named = bool(rows.queue_columns) or (
        queues != [UNNAMED] and not any(label[1] == "queue" for label in table.labels)
    )
    return _added_up(
        table,
        Forecast(timeline, queues, calls, times, is_open, table.notes, is_named, rows.kinds, rows.patience),
        period,
    )


def _on_grid(rows: ForecastRows, period: float | None) -> tuple[pl.DataFrame, Timeline]:
    """Adds each row's `step` on the file's own grid."""
    table, frame = rows.table, rows.frame
    times = frame["at"].unique().sort().to_numpy()
    gaps = np.diff(times)
    if (
        not rows.times.dated
        and len(gaps)
        and times[-1] <= DAY
        and gaps.max() > max(times[0] + DAY - times[-1], 2 * HOUR)
    ):
        # A night's forecast: the early hours belong to the next day.
        frame = frame.with_columns(pl.col("at") + DAY * (pl.col("at") <= times[gaps.argmax()]))
        times = frame["at"].unique().sort().to_numpy()
        gaps = np.diff(times)
    if not len(gaps) and not period:
        raise table.refuse("has one interval only, so its length is unknown; give it with --period")
    sizes, counts = np.unique(gaps, return_counts=True)
    step = int(sizes[counts.argmax()] if len(gaps) else period or 0)
    step = int(sizes[0]) if len(gaps) and sizes[0] * 2 == step and len(gaps) < 6 else step
    for row in frame.filter((pl.col("at") - times[0]) % step != 0).sort("line").head(1).iter_rows(named=True):
        raise table.refuse(
            f"is off the grid of {duration_text(step)} that the other rows keep; mend its time", row["line"]
        )
    start = int(times[0]) - step * rows.are_ends
    midnight = EPOCH + dt.timedelta(days=start // DAY) if rows.times.dated else None
    timeline = Timeline(start % DAY, step, int(times[-1] - times[0]) // step + 1, midnight)
    return frame.with_columns(step=(pl.col("at") - times[0]) // step), timeline


def _regular_gaps(timeline: Timeline, present: Array) -> Array:
    """The missing steps whose time of day is missing on every day, of at least two."""
    clocks = (timeline.start + np.arange(timeline.periods) * timeline.period) % DAY
    several_days = timeline.periods * timeline.period > DAY
    return np.asarray(~np.isin(clocks, clocks[present]) & several_days)


def _weekend_gaps(timeline: Timeline, present: Array, closed: Array) -> Array:
    """Whole days, and hours at either end of a day, that are missing from Friday to Sunday."""
    gaps = np.zeros_like(present)
    days = np.array([timeline.day(step) for step in range(timeline.periods)])
    for day in timeline.days(["fri", "sat", "sun"]) if timeline.first_midnight else []:
        steps = np.flatnonzero((days == day) & ~closed)
        there = np.flatnonzero(present[steps])
        for end in [steps[: there[0]], steps[there[-1] + 1 :]] if len(there) else [steps]:
            gaps[end] = (len(end) > 1 and len(end) * timeline.period > HOUR) or not len(there)
    return gaps


def _fill_gaps(
    table: Table, timeline: Timeline, queues: list[str], calls: Array, times: Array, choice: str | None
) -> Array:
    """Settles every NaN in `calls`, and returns which steps are open."""
    present = ~np.isnan(calls)
    any_queue = np.asarray(present.any(axis=0))
    closed = _regular_gaps(timeline, any_queue)
    if (weekend := _weekend_gaps(timeline, any_queue, closed)).any():
        table.notes.append(
            f"Taken as closed, as the file has no rows: {timeline.stretches(np.flatnonzero(weekend).tolist())}."
        )
    closed |= weekend
    for queue, name in enumerate(queues):
        unused = _regular_gaps(timeline, present[queue]) & ~closed & present[queue].any()
        if unused.any():
            table.notes.append(f"{quoted(name)} has no rows at the same hours every day; those hours have no calls.")
        missing, there = np.flatnonzero(~present[queue] & ~closed & ~unused), np.flatnonzero(present[queue])
        if len(missing) and (choice is None or not len(there)):
            raise table.refuse(
                f"has no calls for {quoted(name)} at {timeline.stretches(missing.tolist())}; add them, or give "
                "--missing zero if no call came or clocks go forward, or --missing interpolate if the figure is lost"
                + f". {_CHOOSE}"
                * (timeline.periods * timeline.period > 4 * WEEK)
            )
        calls[queue, ~present[queue]] = 0
        if len(missing):
            table.notes.append(
                f"{quoted(name)} at {timeline.stretches(missing.tolist())} was settled by --missing {choice}."
            )
        if len(missing) and choice == "interpolate":
            for values in (calls[queue], times[queue]):
                values[missing] = np.interp(missing, there, values[there])
    return np.asarray(~closed)


def _split(table: Table, coarse: Forecast, period: int) -> Forecast:
    parts = coarse.timeline.period // period
    table.notes.append(f"Each row of {duration_text(coarse.timeline.period)} was spread evenly over its periods.")
    return replace(
        coarse,
        timeline=replace(coarse.timeline, period=period, periods=coarse.timeline.periods * parts),
        calls=coarse.calls.repeat(parts, axis=1) / parts,
        handle_times=coarse.handle_times.repeat(parts, axis=1),
        is_open=coarse.is_open.repeat(parts),
    )


def _added_up(table: Table, fine: Forecast, period: float | None) -> Forecast:
    step = fine.timeline.period
    length = round(period or step)
    if length < step and not step % length and fine.timeline.periods * step // length <= ceilings.PERIODS:
        return _split(table, fine, length)
    if length % step:
        raise table.refuse(
            f"has rows of {duration_text(step)}, which do not add up to periods of {duration_text(length)}"
        )
    size = length // step
    before = fine.timeline.start % length // step if fine.timeline.start % step == 0 and length <= DAY else 0
    after = -(before + fine.timeline.periods) % size

    def total(values: Array) -> Array:
        padded = np.pad(np.atleast_2d(values), [(0, 0), (before, after)])
        return np.asarray(padded.reshape(len(padded), -1, size).sum(axis=2))

    calls, open_steps = total(fine.calls), total(fine.is_open)[0]
    work = total(np.where(fine.calls > 0, fine.calls * fine.handle_times, 0))
    timeline = replace(fine.timeline, start=fine.timeline.start - before * step, period=length, periods=len(open_steps))
    if timeline.periods > ceilings.PERIODS:
        raise table.refuse(
            f"has {timeline.periods:,} periods, over the limit of {ceilings.PERIODS:,}; give a longer --period. "
            f"{_CHOOSE}"
        )
    if len(partial := np.flatnonzero(open_steps % size).tolist()):
        table.notes.append(
            f"The rows cover only part of {timeline.stretches(partial)}; their calls are spread over the whole period."
        )
    handle_times = work / np.where(calls > 0, calls, np.nan)
    return replace(fine, timeline=timeline, calls=calls, handle_times=handle_times, is_open=open_steps > 0)
