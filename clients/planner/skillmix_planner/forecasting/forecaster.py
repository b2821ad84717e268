"""This module combines daily totals, intraday shapes and holiday effects into calls by period."""

import numpy as np

from skillmix_planner.arrays import Array
from skillmix_planner.forecasting.daily_totals import DailyTotalsModel, ForecastSettings
from skillmix_planner.forecasting.history import History
from skillmix_planner.forecasting.holidays import holiday_effect
from skillmix_planner.forecasting.intraday import intraday_shapes


class Forecaster:
    """A Forecaster forecasts calls from the first `known_days` of a history.

    `totals` are the history's calls as [queue, day]. `holidays` has each day's holiday name, or "", and goes on
    through the days to forecast. Days are counted from the history's first.
    """

    def __init__(self, history: History, totals: Array, holidays: list[str], known_days: int) -> None:
        self._history = history
        self._holidays = holidays
        self.model = DailyTotalsModel(history.first, totals[:, :known_days], np.array(holidays) != "")
        self._shapes = intraday_shapes(history, self.model)

    def forecast(self, days: Array, settings: ForecastSettings) -> Array:
        """Return the calls of some days, as [queue, day, period]."""
        totals = self.model.forecast(days, settings)
        calls = totals[:, :, None] * self._shapes[:, days % 7]
        for index, day in enumerate(days.tolist()):
            if self._holidays[day] and (effect := holiday_effect(self._history, self.model, self._holidays, day)):
                calls[:, index] = (totals[:, index] * effect.factors)[:, None] * effect.shares
        return np.asarray(calls)
