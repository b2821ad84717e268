"""This module moves figures by period from one timeline to another.

The old days repeat for as long as the new timeline lasts, and a week keeps its weekdays. Calls are taken to arrive
evenly within a period, so a new period's calls are the difference of the cumulative calls at its two ends.
"""

from itertools import accumulate, pairwise
from math import ceil
from typing import Any

from skillmix.timeline import Timeline
from skillmix.units import DAY, WEEK
from skillmix_planner.page.forms.value_tree import fit_to_length


def resample_calls(calls: list[float], old: Timeline, new: Timeline) -> list[float]:
    """Return the calls of each new period, so that each hour keeps its rate."""
    calls = fit_to_length(calls, old.periods, 0.0)
    cumulative = [0.0, *accumulate(calls)]

    def calls_until(position: float) -> float:
        cycles, rest = divmod(position, _cycle_length(old))
        period = min(int(rest), old.periods - 1)
        return cycles * cumulative[-1] + cumulative[period] + calls[period] * min(rest - period, 1)

    totals = [calls_until(position) for position in _boundaries(old, new)]
    return [max(end - start, 0) for start, end in pairwise(totals)]


def resample_values(values: list[Any], old: Timeline, new: Timeline) -> list[Any]:
    """Return, for each new period, the value of the old period in which it begins."""
    if new.steady or not values:
        return []
    return [values[min(int(start % _cycle_length(old)), len(values) - 1)] for start in _boundaries(old, new)[:-1]]


def _boundaries(old: Timeline, new: Timeline) -> list[float]:
    """Return where each new period begins and the last one ends, counted in old periods."""
    offset = new.start - old.start
    has_every_weekday = old.periods * old.period > WEEK - DAY
    if old.first_midnight and new.first_midnight and has_every_weekday:
        offset += (new.first_midnight - old.first_midnight).days % 7 * DAY
    return [(offset + period * new.period) / old.period for period in range(new.periods + 1)]


def _cycle_length(old: Timeline) -> float:
    """Return after how many periods the old timeline repeats, which is its length rounded up to whole days."""
    return ceil(old.periods * old.period / DAY) * DAY / old.period
