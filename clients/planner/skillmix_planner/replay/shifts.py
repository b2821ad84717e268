"""Shifts like the spells of work that a log shows."""

import math

import numpy as np
import polars as pl

from skillmix.timeline import Timeline, clock_text
from skillmix.units import DAY, HOUR, MINUTE
from skillmix_planner.editing.typed import duration_text

_USUAL_LENGTHS = 0.1, 0.35, 0.65, 0.9  # the quantiles of the time worked that become shifts
_SHORTEST, _LONGEST = HOUR, 12 * HOUR  # anything else is more likely a stray call, or a shared login
_PART_TIME = 0.7  # of the longest shift; a shorter one is capped, or the cheapest plan would put everyone on it
_LONGEST_BREAK, _MOST_BREAK_STARTS = HOUR, 5
_FINEST_PERIOD, _COARSE_STEP = 15 * MINUTE, 30 * MINUTE  # under the first, starts are so far apart, and breaks fixed
_NIGHT_SHARE = 0.02  # of the shifts, that run well past midnight in a centre that works round the clock


def runs_through_midnight(worked: pl.DataFrame, timeline: Timeline) -> bool:
    """Tell whether the typical day needs shifts that go on into the next."""
    crosses = (worked["end"] - _SHORTEST) // DAY > worked["begin"] // DAY
    return timeline.periods * timeline.period == DAY and crosses.sum() > _NIGHT_SHARE * len(worked)


def shift_lines(worked: pl.DataFrame, timeline: Timeline) -> list[str]:
    """Return the `shifts` of a problem file, from those that agents worked. There are none if the log shows none."""
    worked = worked.with_columns(on_duty=pl.col("end") - pl.col("begin") - pl.col("paused"))
    worked = worked.filter(pl.col("on_duty").is_between(_SHORTEST, _LONGEST))
    if worked.is_empty() or timeline.periods == 1:
        return []
    on_duty = worked["on_duty"].to_numpy() / timeline.period
    lengths = np.unique(
        np.clip(np.rint(np.quantile(on_duty, _USUAL_LENGTHS, method="nearest")), 1, timeline.periods)
    ).astype(int)
    nearest = np.abs(on_duty[:, None] - lengths).argmin(axis=1)
    lines = ["shifts:  # ASSUMPTION: like the spells of work in the log, and free to start at any time"]
    for number, length in enumerate(lengths.tolist()):
        own = worked.filter(pl.Series(nearest == number))
        keys = _times(own, length, timeline)
        if length < _PART_TIME * lengths[-1] and len(own):
            keys += f", max_people_per_day: {own.group_by(pl.col('begin') // DAY).len()['len'].to_numpy().max()}"
        name = f"{duration_text(length * timeline.period)} shift"
        lines.append(f'  - {{name: "{name}", {keys}}}  # {len(own):,} in the log')
    return lines


def _times(own: pl.DataFrame, paid_periods: int, timeline: Timeline) -> str:
    """Return a shift's length, starts and break. It has a break if most of those who worked it took one."""
    period = timeline.period
    paused = min(float(np.median(own["paused"].to_numpy())), _LONGEST_BREAK) if len(own) else 0
    pause = min(round(paused / period), timeline.periods - paid_periods) if paid_periods > 1 else 0
    keys = (
        f"length: {duration_text((paid_periods + pause) * period)}, starts: {_starts(paid_periods + pause, timeline)}"
    )
    if not pause:
        return keys
    with_pause = own.filter(pl.col("paused") > 0)
    offsets = (with_pause["pause_at"] - with_pause["begin"]).to_numpy() / period
    early, usual, late = np.clip(np.rint(np.quantile(offsets, [0.25, 0.5, 0.75])), 1, paid_periods - 1).tolist()
    reach = _MOST_BREAK_STARTS // 2 if period >= _FINEST_PERIOD else 0
    early, late = max(early, usual - reach), min(late, usual + reach)
    latest = f", latest: {duration_text(late * period)}" if late > early else ""
    return (
        f"{keys}, breaks: [{{after: {duration_text(early * period)}{latest}, length: {duration_text(pause * period)}}}]"
    )


def _starts(length: int, timeline: Timeline) -> str:
    last = timeline.periods - (1 if timeline.repeats else length)
    if timeline.period >= _FINEST_PERIOD and last:
        return f'["{clock_text(timeline.time(0) % DAY)}-{clock_text(timeline.time(last) % DAY)}"]'
    firsts = sorted({*range(0, last, math.ceil(_COARSE_STEP / timeline.period)), last})
    return "[" + ", ".join(f'"{clock_text(timeline.time(first) % DAY)}"' for first in firsts) + "]"
