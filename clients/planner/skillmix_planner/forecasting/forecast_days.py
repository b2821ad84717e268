"""This module forecasts some days from a history, with the error that its method had on past weeks."""

import datetime as dt
from dataclasses import dataclass

import numpy as np

from skillmix_planner.arrays import Array
from skillmix_planner.forecasting.daily_totals import DailyTotalsModel
from skillmix_planner.forecasting.forecaster import Forecaster
from skillmix_planner.forecasting.history import History
from skillmix_planner.forecasting.intraday import forecast_handle_times, open_periods
from skillmix_planner.forecasting.notes import holiday_note, method_notes, recent_change_notes
from skillmix_planner.forecasting.validation import INTERVAL_HALF_WIDTH, ForecastErrors, validate_on_past_weeks


@dataclass(frozen=True)
class ForecastDays:
    """This class holds the forecast of some days, the history that it was made from, and its measured error."""

    history: History
    first: dt.date
    calls: Array  # [queue, day, period]
    handle_times: Array  # [queue, period]
    is_open: Array  # [day, period]
    errors: ForecastErrors | None  # None if the history could not measure them
    left_out: dict[int, str]  # the history's days that the level ignores, each with the reason
    notes: list[str]

    def band(self) -> tuple[Array, Array]:
        """Return the lower and upper ends of the prediction interval of each day's total calls."""
        totals = self.calls.sum(axis=(0, 2))
        spread = self.errors.shared if self.errors else 0
        half_width = INTERVAL_HALF_WIDTH * np.sqrt(totals + (totals * spread) ** 2)
        return np.maximum(totals - half_width, 0), totals + half_width


def forecast_days(history: History, first: dt.date, days: int, holidays_by_date: dict[dt.date, str]) -> ForecastDays:
    """Forecast a number of days, from the date `first` on."""
    days_ahead = (first - history.first).days + np.arange(days)  # counted from the history's first
    totals = history.calls.sum(axis=2)  # [queue, day]
    holidays = [holidays_by_date.get(history.date(day), "") for day in range(days_ahead[-1] + 1)]
    settings, errors = validate_on_past_weeks(history, totals, holidays, days_ahead)
    forecaster = Forecaster(history, totals, holidays, history.days)
    calls = forecaster.forecast(days_ahead, settings)

    day_has_calls = calls.sum(axis=(0, 2)) > 0
    is_usually_open = open_periods(history, history.days)[days_ahead % 7]
    is_open = (is_usually_open & day_has_calls[:, None]) | calls.any(axis=0)

    left_out = _days_left_out(history, totals, holidays)
    notes = method_notes(history, settings, errors, days_ahead, left_out)
    notes += recent_change_notes(history, totals)
    notes += [holiday_note(history, forecaster.model, holidays, day) for day in days_ahead.tolist() if holidays[day]]
    return ForecastDays(history, first, calls, forecast_handle_times(history), is_open, errors, left_out, notes)


def _days_left_out(history: History, totals: Array, holidays: list[str]) -> dict[int, str]:
    """Return the reason for each day that was a holiday, an outlier or unusually closed, for the centre as a whole."""
    model = DailyTotalsModel(history.first, totals.sum(axis=0, keepdims=True), np.array(holidays) != "")
    reasons = {}
    for day in np.flatnonzero((model.is_working_day | model.is_open) & ~model.is_ordinary[0]).tolist():
        if holidays[day]:
            reasons[day] = holidays[day]
        elif model.is_open[day]:
            reasons[day] = f"{totals[:, day].sum() / model.usual[0, day]:.0%} of the usual calls"
        else:
            reasons[day] = "closed"
    return reasons
