"""This module forecasts each day's total calls, by a multiplicative decomposition.

A day's calls are the recent level, times a factor for its weekday, times calendar factors, and perhaps times the season
of earlier years. The level is an exponentially weighted mean. The calendar factors, for the day of the month and for
the day after a closed one, come from a ridge regression on the logarithms. Holidays, closed days and outliers count for
none of these.

Weekdays here are day numbers modulo 7, so weekday 0 is that of the history's first day.
"""

import datetime as dt
import warnings
from dataclasses import dataclass

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from skillmix_planner.arrays import Array
from skillmix_planner.forecasting.history import shows_whole_week

RECENT_DAYS = 70  # that show which weekdays are open, and how they compare
_NEARBY_WEEKS = 4  # on either side of a day, whose same weekdays say what is usual
_NEARBY_DAYS = 3  # on either side of a day; a change that lasts for most of that week is a new level, not an outlier
_OUTLIER_SDS = 3  # standard deviations from the usual, beyond which a day is an outlier
_MAD_TO_SD = 1.4826  # a normal distribution's standard deviation over its median absolute deviation
_MIN_NOISE = 0.02  # so that a history without noise does not make every change an outlier
_HARMONICS = 3  # of the month, which can follow a peak after pay day
_HARMONIC_PRIOR_SD = 0.03  # the size that any one is expected to have; with little history it shrinks to nothing
_AFTER_CLOSED_PRIOR_SD = 0.1  # likewise, for the extra calls on the day after a closed one
_PASSES = 3  # over estimates that depend on each other
_YEAR_DAYS = 364  # whole weeks, so that weekdays line up
_SEASON_SMOOTHING_DAYS = 5  # on either side of a date in an earlier year, over which its level is averaged
_SEASON_BASE_DAYS = 21  # before today's date in an earlier year, with whose level that is compared
_LEVEL_HALF_LIVES = (14, 4, 40)  # days: the default, a quick one and a steady one


@dataclass(frozen=True)
class ForecastSettings:
    """A ForecastSettings holds the choices that are made by trying them on past weeks."""

    half_life: float  # of the level, in days
    has_season: bool


def candidate_settings(history_days: int) -> list[ForecastSettings]:
    """Return the settings that a history of some length allows, the default first."""
    candidates = [ForecastSettings(half_life, has_season=False) for half_life in _LEVEL_HALF_LIVES]
    if history_days > _YEAR_DAYS + 2 * _SEASON_BASE_DAYS:
        candidates += [ForecastSettings(half_life, has_season=True) for half_life in _LEVEL_HALF_LIVES]
    return candidates


def decay_weights(days: int, half_life: float) -> Array:
    """Return a weight for each day, which is 1 on the last and halves with every `half_life` days before it."""
    return np.asarray(0.5 ** (np.arange(days)[::-1] / half_life))


class DailyTotalsModel:
    """A DailyTotalsModel is fitted to the daily totals [queue, day] of a history, and forecasts later ones.

    `is_holiday` goes on through the days to forecast.
    """

    def __init__(self, first: dt.date, totals: Array, is_holiday: Array) -> None:
        self._first = first
        self._totals = totals
        self._is_holiday = is_holiday
        self.days: int = totals.shape[1]
        self.is_open = totals.sum(axis=0) > 0  # [day]
        was_holiday = is_holiday[: self.days]

        is_normal = self.is_open & ~was_holiday
        if not is_normal.any():
            is_normal = self.is_open
        self.usual = _rolling_median(np.where(is_normal, totals, np.nan), _NEARBY_WEEKS, step=7)  # [queue, day]
        log_ratios = np.where(is_normal, np.log((totals + 0.5) / (self.usual + 0.5)), np.nan)
        self._log_ratios = np.nan_to_num(log_ratios)  # [queue, day]; of the calls to the usual ones
        self.is_ordinary = is_normal & ~self._find_outliers(log_ratios)  # [queue, day]
        self.day_weights = self.is_ordinary.astype(float)  # [queue, day]; 1 if the day counts, and 0 if not

        # A working day is one whose weekday is open in most weeks near it, even if that day itself was closed.
        openness = np.where(was_holiday, np.nan, self.is_open.astype(float))
        self.is_working_day = _rolling_median(openness[None], _NEARBY_WEEKS, step=7)[0] >= 0.5  # [day]
        had_few_calls = totals.sum(axis=0) < np.nansum(self.usual, axis=0) / 4
        self._was_closed = self.is_working_day & (~self.is_open | had_few_calls)  # [day]
        self._is_weekday_open = np.array([self.is_working_day[weekday::7][-1:].any() for weekday in range(7)])
        self._calendar_factors = self._fit_calendar_factors()  # [queue, day], through the days to forecast

    def _find_outliers(self, log_ratios: Array) -> Array:
        """Return which days are far both from their usual calls and from how their neighbours differ from those."""
        from_neighbours = np.nan_to_num(log_ratios - _rolling_median(log_ratios, _NEARBY_DAYS, step=1))
        distance = np.minimum(np.abs(from_neighbours), np.abs(log_ratios))
        return np.asarray(distance > _OUTLIER_SDS * np.sqrt(self._log_variance(log_ratios)))

    def _log_variance(self, residuals: Array) -> Array:
        """Return the variance of each day's logarithm [queue, day]: the residuals' robust variance, plus Poisson's."""
        noise = np.fmax(_MAD_TO_SD * _nan_median(np.abs(residuals)), _MIN_NOISE)[:, None]
        return np.asarray(noise**2 + 1 / (np.nan_to_num(self.usual) + 1))

    def _calendar_features(self) -> Array:
        """Return the harmonics of the month, and whether a day follows a closed one, as [day, feature]."""
        all_days = len(self._is_holiday)
        dates = np.datetime64(self._first) + np.arange(all_days)
        months = dates.astype("datetime64[M]")
        share_of_month = (dates - months) / ((months + 1).astype("datetime64[D]") - months)
        angles = 2 * np.pi * np.outer(share_of_month, np.arange(1, _HARMONICS + 1))

        # A coming holiday counts as closed as often as the earlier ones were.
        holidays_closed = self._was_closed[self._is_holiday[: self.days] & self.is_working_day]
        chance_closed = holidays_closed.mean() if len(holidays_closed) else 0
        closed = np.append(self._was_closed, np.where(self._is_holiday[self.days :], chance_closed, 0))
        will_be_working_day = self._is_weekday_open[np.arange(self.days, all_days) % 7]
        working_days = np.flatnonzero(np.append(self.is_working_day, will_be_working_day))
        follows_closed = np.zeros(all_days)
        follows_closed[working_days[1:]] = closed[working_days[:-1]]
        return np.column_stack([np.cos(angles), np.sin(angles), follows_closed])

    def _fit_calendar_factors(self) -> Array:
        """Regress the log ratios on the calendar features, by iteratively reweighted ridge regression."""
        features = self._calendar_features()
        past_features = features[: self.days]
        prior_precisions = np.array([_HARMONIC_PRIOR_SD] * 2 * _HARMONICS + [_AFTER_CLOSED_PRIOR_SD]) ** -2.0
        effects = np.zeros((len(self._totals), len(prior_precisions)))  # [queue, feature]
        for _ in range(_PASSES):  # the noise is what the effects leave, and days far beyond it count for less
            residuals = np.abs(self._log_ratios - effects @ past_features.T)
            noise_variance = self._log_variance(np.where(self.is_ordinary, residuals, np.nan))
            variance = np.maximum(noise_variance, (residuals / 2) ** 2)
            weighted = (self.day_weights / variance)[:, None] * past_features.T  # [queue, feature, day]
            normal_matrix = weighted @ past_features + np.diag(prior_precisions)
            effects = np.linalg.solve(normal_matrix, weighted @ self._log_ratios[:, :, None])[:, :, 0]
        return np.asarray(np.exp(effects @ features.T))

    def forecast(self, days: Array, settings: ForecastSettings) -> Array:
        """Return the totals [queue, day] of days counted from the history's first, as if none were a holiday."""
        weekdays = np.arange(self.days) % 7
        adjusted = self._totals / self._calendar_factors[:, : self.days]
        weekday_calls = self._fit_weekdays(adjusted)
        weights = self.day_weights * decay_weights(self.days, settings.half_life)
        level = _ratio((weights * adjusted).sum(axis=1), (weights * weekday_calls[:, weekdays]).sum(axis=1))  # [queue]
        weekday_calls = weekday_calls * self._is_weekday_open
        if not shows_whole_week(
            self._first, self.days
        ):  # the weekdays that the history lacks are like its mean open day
            open_weekdays = np.full(len(weekday_calls), self._is_weekday_open.sum())
            weekday_calls[:, self.days :] = _ratio(weekday_calls.sum(axis=1), open_weekdays)[:, None]
        totals = level[:, None] * weekday_calls[:, days % 7] * self._calendar_factors[:, days]
        if settings.has_season:
            totals = totals * self._season_factors(adjusted, weekday_calls[:, weekdays], days)
        return np.asarray(totals)

    def _fit_weekdays(self, adjusted: Array) -> Array:
        """Return each weekday's calls at a level of 1, as [queue, weekday].

        Each day is compared with the level of the weeks around it, so that a trend does not pass for a difference
        between weekdays.
        """
        weekdays = np.arange(self.days) % 7
        is_weekday = weekdays[:, None] == np.arange(7)  # [day, weekday]
        weights = self.day_weights * decay_weights(self.days, RECENT_DAYS / 2)
        nearby_calls = _rolling_sum(self.day_weights * adjusted, 7)
        level = np.ones_like(adjusted)
        for _ in range(_PASSES):
            weekday_calls = _ratio((weights * adjusted) @ is_weekday, (weights * level) @ is_weekday)
            level = _ratio(nearby_calls, _rolling_sum(self.day_weights * weekday_calls[:, weekdays], 7))
        return weekday_calls

    def _season_factors(self, adjusted: Array, expected: Array, days: Array) -> Array:
        """Return how the level changed from the history's end to some days in earlier years, as [queue, day]."""
        calls = self.day_weights * adjusted
        expected = self.day_weights * expected
        level = _ratio(_rolling_sum(calls, _SEASON_SMOOTHING_DAYS), _rolling_sum(expected, _SEASON_SMOOTHING_DAYS))
        changes = []
        for lag in range(_YEAR_DAYS, self.days - _SEASON_BASE_DAYS + 1, _YEAR_DAYS):
            base_days = slice(self.days - lag - _SEASON_BASE_DAYS, self.days - lag)
            base_level = _ratio(calls[:, base_days].sum(axis=1), expected[:, base_days].sum(axis=1))
            change = _ratio(level[:, np.minimum(days - lag, self.days - 1)], base_level[:, None])
            changes.append(np.where(change > 0, change, 1))
        return np.asarray(np.mean(changes, axis=0)) if changes else np.ones((len(adjusted), len(days)))


def _ratio(numerator: Array, denominator: Array) -> Array:
    """Divide, with 0 where the denominator is not positive."""
    return np.asarray(np.divide(numerator, denominator, out=np.zeros(np.shape(numerator)), where=denominator > 0))


def _nan_median(values: Array) -> Array:
    with warnings.catch_warnings(action="ignore"):  # where there is nothing, NaN is the answer
        return np.asarray(np.nanmedian(values, axis=-1))


def _rolling_median(values: Array, count: int, step: int) -> Array:
    """Return the median of each day and `count` more on either side, `step` apart, skipping NaNs [queue, day]."""
    reach = count * step
    padded = np.pad(values, [(0, 0), (reach, reach)], constant_values=np.nan)
    windows = np.sort(sliding_window_view(padded, 2 * reach + 1, axis=1)[:, :, ::step])  # NaNs sort last
    sizes = np.isfinite(windows).sum(axis=2, keepdims=True)
    middles = np.concatenate([(sizes - 1) // 2, sizes // 2], axis=2)
    return np.asarray(np.take_along_axis(windows, middles, 2).mean(axis=2))


def _rolling_sum(values: Array, count: int) -> Array:
    """Return the sum of each day and `count` more on either side [queue, day]."""
    return np.asarray(sliding_window_view(np.pad(values, [(0, 0), (count, count)]), 2 * count + 1, axis=1).sum(axis=2))
