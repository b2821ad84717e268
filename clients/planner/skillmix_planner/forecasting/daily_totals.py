"""Each day's total calls: the weekday's usual ones, times the recent level, times what the calendar adds."""

import datetime as dt
import warnings
from dataclasses import dataclass

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from skillmix_planner.arrays import Array

RECENT_DAYS = 70  # that show which weekdays are open, and how they compare
_NEAR_WEEKS = 4  # on either side, whose same weekdays say what is usual
_ODD, _MAD_TO_SD = 3, 1.4826  # standard deviations
_LEAST_SPREAD = 0.02  # so that a history without noise does not make every change odd
_HARMONICS = 3  # of the month, such as a peak after pay day
_EFFECT_SIZE = 0.03  # that any one wave is expected to have; with little history it shrinks to nothing
_AFTER_CLOSED_SIZE = 0.1
_PASSES = 3  # of estimates that depend on each other
_YEAR, _SEASON_DAYS, _SEASON_LEVEL_DAYS = 364, 5, 21


@dataclass(frozen=True)
class ForecastSettings:
    half_life: float = 14  # days, of the level
    has_season: bool = False


class Past:
    """The daily totals [queue, day] of a history, and what they show."""

    def __init__(self, first: dt.date, totals: Array, is_holiday: Array) -> None:
        """`is_holiday` goes on through the days to forecast."""
        self._first, self._totals, self._is_holiday, days = first, totals, is_holiday, totals.shape[1]
        self.is_open = totals.sum(axis=0) > 0
        is_normal = self.is_open & ~is_holiday[:days]
        is_normal = is_normal if is_normal.any() else self.is_open
        self.usual = _median_near(np.where(is_normal, totals, np.nan), _NEAR_WEEKS, 7)
        gaps = np.where(is_normal, np.log((totals + 0.5) / (self.usual + 0.5)), np.nan)
        # A change that lasts for most of a week is a new level, and not odd.
        beside = np.nan_to_num(gaps - _median_near(gaps, 3, 1))
        is_odd = np.minimum(np.abs(beside), np.abs(gaps)) > _ODD * np.sqrt(self._variance_of(gaps))
        self.is_ordinary = is_normal & ~is_odd  # [queue, day]
        self._gaps = np.nan_to_num(gaps)

        near = np.where(self.is_open, 1.0, 0.0)
        self.is_working = _median_near(np.where(is_holiday[:days], np.nan, near)[None], _NEAR_WEEKS, 7)[0] >= 0.5
        self._was_closed = self.is_working & (totals.sum(axis=0) < np.nansum(self.usual, axis=0) / 4 + ~self.is_open)
        self._is_weekday_open = np.array([self.is_working[day::7][-1:].any() for day in range(7)])
        self._factors = self._calendar(len(is_holiday))

    def _variance_of(self, gaps: Array) -> Array:
        """Of a day's logarithm: what these gaps usually are, and Poisson's share [queue, day]."""
        noise = np.fmax(_MAD_TO_SD * _nan_median(np.abs(gaps)), _LEAST_SPREAD)[:, None]
        return np.asarray(noise**2 + 1 / (np.nan_to_num(self.usual) + 1))

    def _calendar(self, days: int) -> Array:
        """The factors of the day of the month, and of a day after a closed one [queue, day]."""
        known = self._totals.shape[1]
        dates = np.datetime64(self._first) + np.arange(days)
        months = dates.astype("datetime64[M]")
        phase = (dates - months) / ((months + 1).astype("datetime64[D]") - months)
        waves = 2 * np.pi * np.outer(phase, np.arange(1, _HARMONICS + 1))
        working = np.flatnonzero(np.append(self.is_working, self._is_weekday_open[np.arange(known, days) % 7]))
        is_after = np.zeros(days)
        earlier = self._was_closed[self._is_holiday[:known] & self.is_working]
        will_close = self._is_holiday[known:days] * (earlier.mean() if len(earlier) else 0)
        is_after[working[1:]] = np.append(self._was_closed, will_close)[working[:-1]]
        features = np.column_stack([np.cos(waves), np.sin(waves), is_after])
        priors = np.array([_EFFECT_SIZE] * 2 * _HARMONICS + [_AFTER_CLOSED_SIZE]) ** -2.0
        effects = np.zeros((len(self._gaps), len(priors)))
        for _ in range(_PASSES):  # the noise is what the effects leave, and days far beyond it count for less
            rest = np.abs(self._gaps - effects @ features[:known].T)
            variance = np.maximum(self._variance_of(np.where(self.is_ordinary, rest, np.nan)), (rest / 2) ** 2)
            weighted = (self.is_ordinary / variance)[:, None] * features[:known].T
            normal = weighted @ features[:known] + np.diag(priors)
            effects = np.linalg.solve(normal, weighted @ self._gaps[:, :, None])[:, :, 0]
        return np.asarray(np.exp(effects @ features.T))

    def forecast(self, ahead: Array, method: ForecastSettings) -> Array:
        """For days that are counted from the history's first, as if none were a holiday [queue, day]."""
        known = self._totals.shape[1]
        factors = self._factors
        plain, weekday = self._totals / factors[:, :known], np.arange(known) % 7
        age = known - 1 - np.arange(known)
        # Each weekday is compared with its neighbours, so a trend does not pass for a difference between them.
        is_weekday = weekday[:, None] == np.arange(7)
        weights = self.is_ordinary * 0.5 ** (age / (RECENT_DAYS / 2))
        weeks, level = np.ones((len(plain), 7)), np.ones_like(plain)
        for _ in range(_PASSES):
            weeks = _ratio((weights * plain) @ is_weekday, (weights * level) @ is_weekday)
            level = _ratio(_sum_near(self.is_ordinary * plain, 7), _sum_near(self.is_ordinary * weeks[:, weekday], 7))
        weights = self.is_ordinary * 0.5 ** (age / method.half_life)
        now = _ratio((weights * plain).sum(axis=1), (weights * weeks[:, weekday]).sum(axis=1))
        weeks = weeks * self._is_weekday_open
        if known < 7:  # weekdays that it has not yet seen
            weeks[:, known:] = _ratio(weeks.sum(axis=1), np.full(len(weeks), self._is_weekday_open.sum()))[:, None]
        season = self._season(plain, weeks[:, weekday], ahead) if method.has_season else 1
        return np.asarray(now[:, None] * weeks[:, ahead % 7] * factors[:, ahead] * season)

    def _season(self, plain: Array, usual: Array, ahead: Array) -> Array:
        """How the level changed between these dates in earlier years [queue, day]."""
        known, changes = plain.shape[1], []
        calls, expected = self.is_ordinary * plain, self.is_ordinary * usual
        level = _ratio(_sum_near(calls, _SEASON_DAYS), _sum_near(expected, _SEASON_DAYS))
        for back in range(_YEAR, known - _SEASON_LEVEL_DAYS + 1, _YEAR):
            before = slice(known - back - _SEASON_LEVEL_DAYS, known - back)
            then = _ratio(calls[:, before].sum(axis=1), expected[:, before].sum(axis=1))[:, None]
            changes.append(_ratio(level[:, np.minimum(ahead - back, known - 1)], then + 0 * ahead))
        usable = [np.where(change > 0, change, 1) for change in changes]
        return np.asarray(np.mean(usable, axis=0)) if usable else np.ones((len(plain), len(ahead)))


def methods_for(days: int) -> list[ForecastSettings]:
    """The usual one first."""
    seasons = [False, True][: 1 + (days > _YEAR + 2 * _SEASON_LEVEL_DAYS)]
    return [ForecastSettings(half_life, has_season) for has_season in seasons for half_life in (14, 4, 40)]


def _ratio(top: Array, bottom: Array) -> Array:
    return np.asarray(np.divide(top, bottom, out=np.zeros(np.shape(top)), where=bottom > 0))


def _nan_median(values: Array) -> Array:
    with warnings.catch_warnings(action="ignore"):  # where there is nothing, NaN is the answer
        return np.asarray(np.nanmedian(values, axis=-1))


def _median_near(values: Array, count: int, step: int) -> Array:
    """Of each day and `count` more on either side, `step` apart; NaNs are passed over [queue, day]."""
    padded = np.pad(values, [(0, 0), (count * step,) * 2], constant_values=np.nan)
    near = np.sort(sliding_window_view(padded, 2 * count * step + 1, axis=1)[:, :, ::step])
    size = np.isfinite(near).sum(axis=2, keepdims=True)
    return np.asarray(np.take_along_axis(near, np.concatenate([(size - 1) // 2, size // 2], axis=2), 2).mean(axis=2))


def _sum_near(values: Array, count: int) -> Array:
    return np.asarray(sliding_window_view(np.pad(values, [(0, 0), (count, count)]), 2 * count + 1, axis=1).sum(axis=2))
