"""This module drafts a problem's shifts, with lengths and breaks like those that a log's agents worked."""

import math

import numpy as np
import polars as pl

from skillmix.timeline import Timeline, clock_text
from skillmix.units import DAY, HOUR, MINUTE
from skillmix_planner.editing.typed import duration_text

_LENGTH_QUANTILES = (0.1, 0.35, 0.65, 0.9)  # of the time worked, which become the shifts' lengths
_SHORTEST_SHIFT = HOUR  # less is more likely a lone call
_LONGEST_SHIFT = 12 * HOUR  # more is more likely a shared login
_PART_TIME_SHARE = 0.7  # of the longest shift; a shorter one is capped, or the cheapest plan would put everyone on it
_LONGEST_BREAK = HOUR  # longer pauses are cut to this
_MAX_BREAK_STARTS = 5  # periods in which a break may begin, which keeps the choices few
_MIN_FLEXIBLE_PERIOD = 15 * MINUTE  # under this, breaks are fixed and shifts cannot start in every period
_COARSE_START_STEP = 30 * MINUTE  # between the starts of shifts, under such short periods
_MIN_NIGHT_SHARE = 0.02  # of the shifts run well past midnight in a centre that works round the clock


def runs_through_midnight(worked: pl.DataFrame, timeline: Timeline) -> bool:
    """Tell whether the typical day needs shifts that go on into the next."""
    crosses = (worked["end"] - _SHORTEST_SHIFT) // DAY > worked["begin"] // DAY
    return timeline.periods * timeline.period == DAY and crosses.sum() > _MIN_NIGHT_SHARE * len(worked)


def shift_lines(worked: pl.DataFrame, timeline: Timeline) -> list[str]:
    """Return the `shifts` of a problem file, from those that agents worked. There are none if the log shows none."""
    worked = worked.with_columns(on_duty=pl.col("end") - pl.col("begin") - pl.col("paused"))
    worked = worked.filter(pl.col("on_duty").is_between(_SHORTEST_SHIFT, _LONGEST_SHIFT))
    if worked.is_empty() or timeline.periods == 1:
        return []
    periods_on_duty = worked["on_duty"].to_numpy() / timeline.period
    quantiles = np.quantile(periods_on_duty, _LENGTH_QUANTILES, method="nearest")
    lengths = np.unique(np.clip(np.rint(quantiles), 1, timeline.periods)).astype(int)  # in periods
    nearest_length = np.abs(periods_on_duty[:, None] - lengths).argmin(axis=1)
    lines = ["shifts:  # ASSUMPTION: like the spells of work in the log, and free to start at any time"]
    for index, length in enumerate(lengths.tolist()):
        similar = worked.filter(pl.Series(nearest_length == index))
        keys = _timing_keys(similar, length, timeline)
        if length < _PART_TIME_SHARE * lengths[-1] and len(similar):
            most_in_a_day = similar.group_by(pl.col("begin") // DAY).len()["len"].to_numpy().max()
            keys += f", max_people_per_day: {most_in_a_day}"
        name = f"{duration_text(length * timeline.period)} shift"
        lines.append(f'  - {{name: "{name}", {keys}}}  # {len(similar):,} in the log')
    return lines


def _timing_keys(worked: pl.DataFrame, paid_periods: int, timeline: Timeline) -> str:
    """Return a shift's length, starts and break. It has a break if most of those who worked it took one."""
    break_periods = 0
    if len(worked) and paid_periods > 1:
        usual_pause = min(float(np.median(worked["paused"].to_numpy())), _LONGEST_BREAK)
        break_periods = min(round(usual_pause / timeline.period), timeline.periods - paid_periods)
    length = paid_periods + break_periods
    keys = f"length: {duration_text(length * timeline.period)}, starts: {_starts_text(length, timeline)}"
    if break_periods:
        keys += f", breaks: [{_break_text(worked, paid_periods, break_periods, timeline.period)}]"
    return keys


def _break_text(worked: pl.DataFrame, paid_periods: int, break_periods: int, period: int) -> str:
    """Return a break that may begin between the quartiles of when the agents' longest pauses did."""
    with_pause = worked.filter(pl.col("paused") > 0)
    offsets = (with_pause["pause_at"] - with_pause["begin"]).to_numpy() / period
    earliest, median, latest = np.clip(np.rint(np.quantile(offsets, [0.25, 0.5, 0.75])), 1, paid_periods - 1).tolist()
    leeway = _MAX_BREAK_STARTS // 2 if period >= _MIN_FLEXIBLE_PERIOD else 0
    earliest = max(earliest, median - leeway)
    latest = min(latest, median + leeway)
    keys = f"after: {duration_text(earliest * period)}"
    if latest > earliest:
        keys += f", latest: {duration_text(latest * period)}"
    return f"{{{keys}, length: {duration_text(break_periods * period)}}}"


def _starts_text(length: int, timeline: Timeline) -> str:
    """Return the times at which a shift of so many periods may start, as a range or as a list."""

    def clock(period: int) -> str:
        return clock_text(timeline.time(period) % DAY)

    last = timeline.periods - (1 if timeline.repeats else length)
    if timeline.period >= _MIN_FLEXIBLE_PERIOD and last:
        return f'["{clock(0)}-{clock(last)}"]'
    starts = sorted({*range(0, last, math.ceil(_COARSE_START_STEP / timeline.period)), last})
    return "[" + ", ".join(f'"{clock(start)}"' for start in starts) + "]"
