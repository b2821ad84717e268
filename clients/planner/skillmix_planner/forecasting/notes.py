"""This module writes the notes that tell a planner how a forecast was made, and what to check in it."""

import numpy as np

from skillmix.checks.faults import quoted
from skillmix.units import HOUR, listing
from skillmix_planner.arrays import Array
from skillmix_planner.forecasting.daily_totals import RECENT_DAYS, DailyTotalsModel, ForecastSettings
from skillmix_planner.forecasting.history import History, shows_whole_week
from skillmix_planner.forecasting.holidays import holiday_effect, is_same_holiday
from skillmix_planner.forecasting.validation import ForecastErrors

_LONG_GAP_DAYS = 28  # a longer gap between the history and the forecast is pointed out
_NEW_DAYS = 14  # a change within the history's last so many days is too new for the forecast to follow
_MIN_HOURS_CHANGE = 1.5 * HOUR  # in the time of the first or last call, for the hours to count as changed


def method_notes(
    history: History,
    settings: ForecastSettings,
    errors: ForecastErrors | None,
    days_ahead: Array,
    left_out: dict[int, str],
) -> list[str]:
    """Return notes on the history that was used, the error on its past weeks, and what was assumed."""
    notes = [f"The history runs from {history.first} to {history.date(history.days - 1)}."]
    if errors:
        notes.append(
            f"On its last {errors.weeks} weeks, each forecast from the weeks before, the error by period is "
            f"{errors.own:.1%} of the calls; for the mean of four weeks it is {errors.four_weeks:.1%}. "
            f"A day's total has a spread of {errors.shared:.1%} beyond chance, which is the forecast_error."
        )
    else:
        cause = "is too short" if history.has_real_days else "has no real days"
        notes.append(
            f"The history {cause} to measure the forecast's error, so the plan allows for none. "
            "Five weeks of days would do."
        )
    if settings.has_season:
        notes.append("The forecast follows the season of earlier years, which did better on those weeks.")
    if not shows_whole_week(history.first, history.days):
        notes.append("Weekdays that the history lacks are ASSUMED to be like its other days.")
    elif history.days < 7:
        notes.append("The days of the weekend that the history lacks are ASSUMED to be closed.")
    gap = days_ahead[0] - history.days
    if gap > _LONG_GAP_DAYS:
        notes.append(f"The forecast begins {gap:,} days after the history ends, and knows of no change since.")
    if left_out:
        days = [f"{history.date(day)} ({reason})" for day, reason in sorted(left_out.items(), reverse=True)]
        notes.append(f"Left out of the level, the latest first: {listing(days, 20)}.")
    return notes


def recent_change_notes(history: History, totals: Array) -> list[str]:
    """Return warnings of changes that the forecast is slow to follow: a new queue, or new opening hours."""
    notes = []
    for name, daily_calls in zip(history.queues, totals, strict=True):
        days_with_calls = np.flatnonzero(daily_calls)
        if len(days_with_calls) and days_with_calls[0] >= max(history.days - _NEW_DAYS, 7):
            first = history.date(days_with_calls[0])
            notes.append(f"CHECK {quoted(name)}: its calls begin on {first}, too lately to forecast well.")
    if _hours_changed(history, totals):
        notes.append("CHECK: the hours with calls have lately changed. Give --from the day on which they did.")
    return notes


def _hours_changed(history: History, totals: Array) -> bool:
    """Tell whether the first or last call of a day has lately come at another time than some weeks before."""
    days = np.flatnonzero(totals.sum(axis=0))
    has_calls = history.calls[:, days].sum(axis=0) > 0  # [day, period]
    # The seconds without calls, as [start or end of the day, day].
    quiet = np.array([has_calls.argmax(axis=1), has_calls[:, ::-1].argmax(axis=1)]) * history.period
    age = history.days - days
    new = quiet[:, age <= _NEW_DAYS]
    old = quiet[:, (age > 2 * _NEW_DAYS) & (age <= RECENT_DAYS)]
    if not new.size or not old.size:
        return False
    return bool((np.abs(np.median(new, axis=1) - np.median(old, axis=1)) > _MIN_HOURS_CHANGE).any())


def holiday_note(history: History, model: DailyTotalsModel, holidays: list[str], day: int) -> str:
    """Return the note that says how a coming holiday was forecast."""
    which = f"{history.date(day)} ({holidays[day]})"
    effect = holiday_effect(history, model, holidays, day)
    if not effect:
        return f"CHECK {which}: the history has no holidays to go by, or they differ, so it is forecast as a usual day."
    dates = listing([str(history.date(earlier)) for earlier in reversed(effect.days)], 4)
    share = history.calls[:, effect.days].sum() / np.nansum(model.usual[:, effect.days])
    if is_same_holiday(holidays[effect.days[0]], holidays[day]):
        return f"{which} has {share:.0%} of the usual calls, as on {dates}."
    return f"CHECK {which} has {share:.0%} of the usual calls, as on other holidays: {dates}."
