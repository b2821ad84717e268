"""This module forecasts how a day's calls and handle times are spread over its periods.

Both are exponentially weighted means over past days. Where a queue or a period has few calls, its estimate is shrunk
towards a broader one, by adding a fixed number of imagined calls that follow the broader one.

Weekdays here are day numbers modulo 7, so weekday 0 is that of the history's first day.
"""

from itertools import pairwise

import numpy as np

from skillmix.units import HOUR
from skillmix_planner.arrays import Array
from skillmix_planner.forecasting.daily_totals import RECENT_DAYS, DailyTotalsModel, decay_weights
from skillmix_planner.forecasting.history import History

_SHAPE_HALF_LIFE_DAYS = 42  # long, as each weekday comes only once a week
_HANDLE_TIME_HALF_LIFE_DAYS = 21  # shorter, as all weekdays count together
_PRIOR_SHAPE_CALLS = 300  # a queue with fewer on a weekday leans on the whole centre's shape
_PRIOR_HANDLE_TIME_CALLS = 200  # a period with fewer leans on the queue's mean handle time
_MIN_HANDLE_TIME_VARIATION = 0.05  # through the day, for handle times to be given by period
_LONGEST_LULL = 2 * HOUR  # without rows, in which a centre still counts as open


def shares_of_day(calls: Array) -> Array:
    """Return calls as shares of their sum over the last axis, or zeros where there are none."""
    return np.asarray(calls / np.maximum(calls.sum(axis=-1, keepdims=True), 1e-300))


def _sum_by_weekday(values: Array, weights: Array) -> Array:
    """Add up values [queue, day, period] with weights [queue, day], into [queue, weekday, period]."""
    days = weights.shape[1]
    sums = [np.einsum("qdp,qd->qp", values[:, weekday:days:7], weights[:, weekday::7]) for weekday in range(7)]
    return np.stack(sums, axis=1)


def open_periods(history: History, known_days: int) -> Array:
    """Return as [weekday, period] which periods have a row on any recent day, or are a short lull between such."""
    is_recent = np.arange(known_days) >= known_days - RECENT_DAYS
    has_recent_row = history.is_open[:known_days] & is_recent[:, None]
    is_open = _sum_by_weekday(has_recent_row[None], np.ones((1, known_days)))[0] > 0
    is_open[known_days:] = is_open.any(axis=0)  # the weekdays that a history of under a week lacks
    for periods in is_open:
        for before, after in pairwise(np.flatnonzero(periods)):
            if (after - before - 1) * history.period < _LONGEST_LULL:
                periods[before:after] = True
    return np.asarray(is_open)


def intraday_shapes(history: History, model: DailyTotalsModel) -> Array:
    """Return each period's share of the day's calls, as [queue, weekday, period], from the model's ordinary days."""
    calls = _sum_by_weekday(history.calls, model.day_weights * decay_weights(model.days, _SHAPE_HALF_LIFE_DAYS))
    calls[:, model.days :] = calls.sum(axis=1, keepdims=True)  # the weekdays that a history of under a week lacks
    by_queue = calls.sum(axis=1, keepdims=True)  # [queue, 1, period]
    by_weekday = calls.sum(axis=0)  # [weekday, period]
    # The broader estimate is the centre's shape on that weekday, times the queue's part of each period.
    prior = shares_of_day(by_weekday * by_queue / np.maximum(by_weekday.sum(axis=0), 1e-300))
    return shares_of_day((calls + _PRIOR_SHAPE_CALLS * prior) * open_periods(history, model.days))


def forecast_handle_times(history: History) -> Array:
    """Return mean handle times in seconds, as [queue, period], with NaN for a queue that has none."""
    weights = decay_weights(history.days, _HANDLE_TIME_HALF_LIFE_DAYS)
    work = np.einsum("qdp,d->qp", history.work, weights)
    calls = np.einsum("qdp,d->qp", history.timed, weights)
    queue_calls = calls.sum(axis=1, keepdims=True)
    mean = work.sum(axis=1, keepdims=True) / np.where(queue_calls > 0, queue_calls, np.nan)  # [queue, 1]
    by_period = (work + _PRIOR_HANDLE_TIME_CALLS * mean) / (calls + _PRIOR_HANDLE_TIME_CALLS)
    variation = np.sqrt((shares_of_day(calls) * (by_period / mean - 1) ** 2).sum(axis=1, keepdims=True))
    return np.asarray(np.where(variation > _MIN_HANDLE_TIME_VARIATION, by_period, mean))
