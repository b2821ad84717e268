"""This module chooses a forecast's settings, and measures its error, on the history's own past weeks.

Each recent week is forecast from the days before it, under every candidate setting, and compared with what came. This
is evaluation on a rolling forecasting origin (Hyndman and Athanasopoulos, "Forecasting: Principles and Practice").
"""

from dataclasses import dataclass

import numpy as np
from scipy import special

from skillmix_planner.arrays import Array
from skillmix_planner.forecasting.daily_totals import ForecastSettings, candidate_settings
from skillmix_planner.forecasting.forecaster import Forecaster
from skillmix_planner.forecasting.history import History

_COVERAGE = 0.8  # the share of days whose total should fall in the prediction interval
INTERVAL_HALF_WIDTH = special.ndtri((1 + _COVERAGE) / 2)  # in standard deviations
_MIN_TRAINING_DAYS = 19  # of history, before the first week that is tried
_MAX_TEST_WEEKS = 26  # the latest half year
_MAX_CELLS = 200_000_000  # queues x periods over all the weeks that are tried, which bounds the time
_MIN_WEEK_LIMIT = 4  # however large the history, that bound allows so many weeks
_MIN_TEST_DAYS = 8  # with fewer in all, no error is reported
_MAX_ERROR_RATIO = 0.97  # of the default settings' error, for others to be taken


@dataclass(frozen=True)
class ForecastErrors:
    """A ForecastErrors holds the errors that a forecast had on past weeks."""

    own: float  # the absolute errors by period, as a share of all calls
    four_weeks: float  # the same for the usual benchmark, the mean of the last four such weekdays
    weeks: int  # that were tried
    shared: float  # the relative spread of a day's total, beyond Poisson's
    by_queue: Array  # [queue]; each one's spread on top of that


def validate_on_past_weeks(
    history: History, totals: Array, holidays: list[str], days_ahead: Array
) -> tuple[ForecastSettings, ForecastErrors | None]:
    """Return the best settings and their errors, or the default settings and None if too few days can be tried."""
    is_open = totals.sum(axis=0) > 0
    candidates = candidate_settings(history.days)
    lead = _lead_days(history, days_ahead)
    weekly_forecasts: list[Array] = []  # each is [candidate, queue, day]
    test_days: list[Array] = []  # of each week
    absolute_errors = np.zeros(len(candidates))
    benchmark_error = 0.0
    for start in _test_week_starts(history, lead):
        days = start + np.flatnonzero(is_open[start : start + 7])
        known_days = start - lead
        if not len(days) or not is_open[:known_days].any():
            continue
        forecaster = Forecaster(history, totals, holidays, known_days)
        actual = history.calls[:, days]
        forecasts = np.array([forecaster.forecast(days, settings) for settings in candidates])
        absolute_errors += np.abs(forecasts - actual).sum(axis=(1, 2, 3))
        benchmark_error += np.abs(_four_week_mean(history, is_open, known_days, days) - actual).sum()
        weekly_forecasts.append(forecasts.sum(axis=3))
        test_days.append(days)
    if sum(map(len, test_days)) < _MIN_TEST_DAYS:
        return candidates[0], None

    best = int(absolute_errors.argmin()) if absolute_errors.min() < _MAX_ERROR_RATIO * absolute_errors[0] else 0
    actual_totals = totals[:, np.concatenate(test_days)]
    shared, by_queue = _shared_and_own_spreads(np.concatenate(weekly_forecasts, axis=2)[best], actual_totals)
    return candidates[best], ForecastErrors(
        own=absolute_errors[best] / actual_totals.sum(),
        four_weeks=benchmark_error / actual_totals.sum(),
        weeks=len(test_days),
        shared=shared,
        by_queue=by_queue,
    )


def _lead_days(history: History, days_ahead: Array) -> int:
    """Return how long before a past week its forecast is made.

    That is as long as for the middle week of the days asked for, if the history is long enough to allow it.
    """
    if days_ahead[-1] < history.days + 7:
        return 0
    middle_week_start = int(days_ahead[len(days_ahead) // 2]) - 3
    longest = (history.days - _MIN_TRAINING_DAYS) // 2 - 7
    return max(min(middle_week_start - history.days, longest), 0)


def _test_week_starts(history: History, lead: int) -> range:
    """Return the first day of each week to try, the latest first. Days made from longer totals can test nothing."""
    if not history.has_real_days:
        return range(0)
    starts = range(history.days - 7, _MIN_TRAINING_DAYS + lead - 1, -7)
    return starts[: min(_MAX_TEST_WEEKS, max(_MAX_CELLS // history.calls.size, _MIN_WEEK_LIMIT))]


def _four_week_mean(history: History, is_open: Array, known_days: int, days: Array) -> Array:
    """Return for each day the mean of the last four such weekdays that had calls, as [queue, day, period]."""
    means = []
    for day in days:
        same_weekday = np.flatnonzero(is_open[:known_days] & (np.arange(known_days) % 7 == day % 7))[-4:]
        means.append(history.calls[:, same_weekday].sum(axis=1) / max(len(same_weekday), 1))
    return np.stack(means, axis=1)


def _shared_and_own_spreads(forecast: Array, actual: Array) -> tuple[float, Array]:
    """Return the spread of the centre's daily totals, and each queue's on top of it. Both inputs are [queue, day]."""
    shared = _spread(forecast.sum(axis=0), actual.sum(axis=0))
    combined = np.array([_spread(*queue) for queue in zip(forecast, actual, strict=True)])
    return shared, np.sqrt(np.maximum(combined**2 - shared**2, 0) / (1 + shared**2))


def _spread(forecast: Array, actual: Array) -> float:
    """Return the relative spread whose prediction interval, with Poisson noise, would have covered enough days."""
    has_calls = forecast > 0
    if not has_calls.any():
        return 0.0
    forecast = forecast[has_calls]
    actual = actual[has_calls]
    variance_to_cover = (((actual - forecast) / INTERVAL_HALF_WIDTH) ** 2 - forecast) / forecast**2  # [day]
    return float(np.sqrt(np.clip(np.quantile(variance_to_cover, _COVERAGE, method="weibull"), 0, 1)))
