"""How a day's calls and handle times are spread over its periods."""

import numpy as np

from skillmix.units import HOUR
from skillmix_planner.arrays import Array
from skillmix_planner.forecasting.daily_totals import RECENT_DAYS, Past
from skillmix_planner.forecasting.reading import History

_HALF_LIFE, _HANDLE_HALF_LIFE = 42, 21  # days
_PRIOR_CALLS = 300  # a queue with fewer on a weekday leans on the whole centre's shape
_PRIOR_TIMED = 200  # a period with fewer leans on the queue's mean handle time
_LEAST_CHANGE = 0.05  # through the day, for handle times to be given by period
_LONGEST_LULL = 2 * HOUR  # without rows, in which a centre still counts as open


def _shares(calls: Array) -> Array:
    return np.asarray(calls / np.maximum(calls.sum(axis=-1, keepdims=True), 1e-300))


def _by_weekday(values: Array, weights: Array) -> Array:
    """From [queue, day, period] and [queue, day] to [queue, weekday, period]. Day 0 has weekday 0."""
    days = weights.shape[1]
    return np.stack([np.einsum("qdp,qd->qp", values[:, day:days:7], weights[:, day::7]) for day in range(7)], axis=1)


def open_periods(history: History, known: int) -> Array:
    """Those with a row on any recent day of that weekday, and short lulls between them [weekday, period]."""
    recent = history.is_open[:known] * (np.arange(known) >= known - RECENT_DAYS)[:, None]
    is_open = _by_weekday(recent[None], np.ones((1, known)))[0] > 0
    is_open[known:] = is_open.any(axis=0)
    for own in is_open:
        for before, after in zip(rows := np.flatnonzero(own), rows[1:], strict=False):
            own[before:after] |= (after - before - 1) * history.period < _LONGEST_LULL
    return np.asarray(is_open)


def shapes(history: History, past: Past) -> Array:
    """Shares of the day [queue, weekday, period]."""
    known = past.is_ordinary.shape[1]
    calls = _by_weekday(history.calls, past.is_ordinary * 0.5 ** (np.arange(known)[::-1] / _HALF_LIFE))
    calls[:, known:] = calls.sum(axis=1, keepdims=True)
    own, centre = calls.sum(axis=1, keepdims=True), calls.sum(axis=0)
    usual = _shares(centre * own / np.maximum(centre.sum(axis=0), 1e-300))
    return _shares((calls + _PRIOR_CALLS * usual) * open_periods(history, known))


def handle_times(history: History) -> Array:
    """Seconds; NaN for a queue without any [queue, period]."""
    weights = 0.5 ** (np.arange(history.days)[::-1] / _HANDLE_HALF_LIFE)
    work, timed = (np.einsum("qdp,d->qp", values, weights) for values in (history.work, history.timed))
    calls = timed.sum(axis=1, keepdims=True)
    mean = work.sum(axis=1, keepdims=True) / np.where(calls > 0, calls, np.nan)
    times = (work + _PRIOR_TIMED * mean) / (timed + _PRIOR_TIMED)
    change = np.sqrt((_shares(timed) * (times / mean - 1) ** 2).sum(axis=1, keepdims=True))
    return np.asarray(np.where(change > _LEAST_CHANGE, times, mean))
