"""A forecast of some days, with the error that its method had on the history's own past weeks."""

import datetime as dt
from dataclasses import dataclass

import numpy as np
from scipy import special

from skillmix.checks.faults import quoted
from skillmix.units import HOUR, listing
from skillmix_planner.arrays import Array
from skillmix_planner.forecasting.daily_totals import RECENT_DAYS, ForecastSettings, Past, methods_for
from skillmix_planner.forecasting.holidays import like_earlier
from skillmix_planner.forecasting.intraday import handle_times, open_periods, shapes
from skillmix_planner.forecasting.reading import History

COVERAGE = 0.8
_FIRST_ORIGIN, _MOST_ORIGINS, _LEAST_DAYS = 19, 26, 8  # days of history; weeks that are tried; days tried in all
_MOST_CELLS = 200_000_000  # queues x periods, over all tries
_BETTER_BY = 0.97  # of the usual method's error, for another to be taken
_FAR_DAYS, _NEW_DAYS, _NEW_HOURS = 28, 14, 1.5


@dataclass(frozen=True)
class Errors:
    """Of the weeks that were tried. The first two are absolute errors by period, as shares of all calls."""

    own: float
    four_weeks: float
    weeks: int
    shared: float  # the spread of a day's total, beyond Poisson's
    by_queue: Array  # on top of that


@dataclass(frozen=True)
class Outlook:
    history: History
    first: dt.date
    calls: Array  # [queue, day, period]
    handle_times: Array  # [queue, period of a day]
    is_open: Array  # [day, period]
    errors: Errors | None
    left_out: dict[int, str]  # the history's days, with why
    notes: list[str]

    def band(self) -> tuple[Array, Array]:
        """In which most days' totals should fall."""
        totals = self.calls.sum(axis=(0, 2))
        width = special.ndtri((1 + COVERAGE) / 2) * np.sqrt(
            totals + (totals * (self.errors.shared if self.errors else 0)) ** 2
        )
        return np.maximum(totals - width, 0), totals + width


class _Forecaster:
    """From the days before `known`."""

    def __init__(self, history: History, totals: Array, names: list[str], known: int) -> None:
        self._history, self._names = history, names
        self.past = Past(history.first, totals[:, :known], np.array(names) != "")
        self._shapes = shapes(history, self.past)

    def calls(self, ahead: Array, method: ForecastSettings) -> Array:
        """[queue, day, period]."""
        totals = self.past.forecast(ahead, method)
        calls = totals[:, :, None] * self._shapes[:, ahead % 7]
        for place, day in enumerate(ahead.tolist()):
            if self._names[day] and (earlier := like_earlier(self._history, self.past, self._names, day)):
                calls[:, place] = (totals[:, place] * earlier[0])[:, None] * earlier[1]
        return np.asarray(calls)


def outlook_of(history: History, first: dt.date, days: int, holidays: dict[dt.date, str]) -> Outlook:
    ahead, totals = (first - history.first).days + np.arange(days), history.calls.sum(axis=2)
    names = [holidays.get(history.date(day), "") for day in range(ahead[-1] + 1)]
    method, errors = _try_past_weeks(history, totals, names, ahead)
    forecaster = _Forecaster(history, totals, names, history.days)
    calls, left_out = forecaster.calls(ahead, method), _left_out(history, totals, names)
    is_open = (open_periods(history, history.days)[ahead % 7] * (calls.sum(axis=(0, 2)) > 0)[:, None]) | calls.any(
        axis=0
    )
    notes = _account(history, method, errors, ahead, left_out)
    notes += _recent_changes(history, totals)
    notes += [_holiday_note(history, forecaster.past, names, day) for day in ahead.tolist() if names[day]]
    return Outlook(history, first, calls, handle_times(history), is_open, errors, left_out, notes)


def _four_weeks(history: History, is_open: Array, known: int, ahead: Array) -> Array:
    """The mean of the last four such weekdays that had calls."""
    same = [np.flatnonzero(is_open[:known] & (np.arange(known) % 7 == day % 7))[-4:] for day in ahead]
    return np.stack([history.calls[:, days].sum(axis=1) / max(len(days), 1) for days in same], axis=1)


def _try_past_weeks(
    history: History, totals: Array, names: list[str], ahead: Array
) -> tuple[ForecastSettings, Errors | None]:
    """Each is forecast from as far before it as the days asked for are, if the history is long enough for that."""
    is_open, methods = totals.sum(axis=0) > 0, methods_for(history.days)
    room = max((history.days - _FIRST_ORIGIN) // 2 - 7, 0)
    lead = min(int(ahead[len(ahead) // 2]) - 3 - history.days, room) if ahead[-1] >= history.days + 7 else 0
    starts = range(history.days - 7, _FIRST_ORIGIN + max(lead, 0) - 1, -7)
    tried: list[Array] = []  # each week's totals [method, queue, day]
    judged: list[Array] = []
    missed, simple = np.zeros(len(methods)), 0.0
    for start in (
        starts[: min(_MOST_ORIGINS, max(_MOST_CELLS // history.calls.size, 4))] if history.has_real_days else ()
    ):
        days, known = start + np.flatnonzero(is_open[start : start + 7]), start - max(lead, 0)
        if len(days) and is_open[:known].any():
            forecaster, actual = _Forecaster(history, totals, names, known), history.calls[:, days]
            calls = np.array([forecaster.calls(days, method) for method in methods])
            missed += np.abs(calls - actual).sum(axis=(1, 2, 3))
            simple += np.abs(_four_weeks(history, is_open, known, days) - actual).sum()
            tried.append(calls.sum(axis=3))
            judged.append(days)
    if sum(map(len, judged)) < _LEAST_DAYS:
        return methods[0], None
    best = int(missed.argmin()) if missed.min() < _BETTER_BY * missed[0] else 0
    forecast, actual = np.concatenate(tried, axis=2)[best], totals[:, np.concatenate(judged)]
    shared = _spread(forecast.sum(axis=0), actual.sum(axis=0))
    whole = np.array([_spread(*pair) for pair in zip(forecast, actual, strict=True)])
    own = np.sqrt(np.maximum(whole**2 - shared**2, 0) / (1 + shared**2))
    return methods[best], Errors(missed[best] / actual.sum(), simple / actual.sum(), len(judged), shared, own)


def _spread(forecast: Array, actual: Array) -> float:
    """The forecast error whose band, with Poisson noise, would have held the usual share of these days."""
    forecast, actual = forecast[forecast > 0], actual[forecast > 0]
    needed = (((actual - forecast) / special.ndtri((1 + COVERAGE) / 2)) ** 2 - forecast) / forecast**2
    return float(np.sqrt(np.clip(np.quantile(needed, COVERAGE, method="weibull"), 0, 1))) if len(needed) else 0.0


def _left_out(history: History, totals: Array, names: list[str]) -> dict[int, str]:
    past = Past(history.first, totals.sum(axis=0, keepdims=True), np.array(names) != "")
    return {
        day: names[day]
        or (f"{totals[:, day].sum() / past.usual[0, day]:.0%} of the usual calls" if past.is_open[day] else "closed")
        for day in np.flatnonzero((past.is_working | past.is_open) & ~past.is_ordinary[0]).tolist()
    }


def _account(
    history: History, method: ForecastSettings, errors: Errors | None, ahead: Array, left_out: dict[int, str]
) -> list[str]:
    notes = [f"The history runs from {history.first} to {history.date(history.days - 1)}."]
    if errors:
        notes.append(
            f"On its last {errors.weeks} weeks, each forecast from the weeks before, the error by period is "
            f"{errors.own:.1%} of "
            f"the calls; for the mean of four weeks it is {errors.four_weeks:.1%}. "
            f"A day's total has a spread of {errors.shared:.1%} beyond chance, which is the forecast_error."
        )
    else:
        cause = "is too short" if history.has_real_days else "has no real days"
        notes.append(
            f"The history {cause} to measure the forecast's error, so the plan allows for none. Five weeks of days "
            "would do."
        )
    notes += ["The forecast follows the season of earlier years, which did better on those weeks."] * method.has_season
    notes += ["Weekdays that the history lacks are ASSUMED to be like its other days."] * (history.days < 7)
    if (gap := ahead[0] - history.days) > _FAR_DAYS:
        notes.append(f"The forecast begins {gap:,} days after the history ends, and knows of no change since.")
    if left_out:
        days = [f"{history.date(day)} ({why})" for day, why in sorted(left_out.items(), reverse=True)]
        notes.append(f"Left out of the level, the latest first: {listing(days, 20)}.")
    return notes


def _recent_changes(history: History, totals: Array) -> list[str]:
    """Those that the method is slow to follow."""
    notes, days = [], np.flatnonzero(totals.sum(axis=0))
    for name, own in zip(history.queues, totals, strict=True):
        if own.any() and (first := int(np.flatnonzero(own)[0])) >= max(history.days - _NEW_DAYS, 7):
            notes.append(
                f"CHECK {quoted(name)}: its calls begin on {history.date(first)}, too lately to forecast well."
            )
    has_calls = history.calls[:, days].sum(axis=0) > 0
    ends = np.array([has_calls.argmax(axis=1), has_calls[:, ::-1].argmax(axis=1)]) * history.period
    new, old = (
        ends[:, (history.days - days > ago) & (history.days - days <= until)]
        for ago, until in ((0, _NEW_DAYS), (2 * _NEW_DAYS, RECENT_DAYS))
    )
    if new.size and old.size and (np.abs(np.median(new, axis=1) - np.median(old, axis=1)) > _NEW_HOURS * HOUR).any():
        notes.append("CHECK: the hours with calls have lately changed. Give --from the day on which they did.")
    return notes


def _holiday_note(history: History, past: Past, names: list[str], day: int) -> str:
    which = f"{history.date(day)} ({names[day]})"
    if not (earlier := like_earlier(history, past, names, day)):
        return f"CHECK {which}: the history has no holidays to go by, or they differ, so it is forecast as a usual day."
    days = listing([str(history.date(at)) for at in earlier[2][::-1]], 4)
    share = history.calls[:, earlier[2]].sum() / np.nansum(past.usual[:, earlier[2]])
    is_same = names[earlier[2][0]].partition(" (")[0] == names[day].partition(" (")[0]
    fact = f"{which} has {share:.0%} of the usual calls, as on"
    return f"{fact} {days}." if is_same else f"CHECK {fact} other holidays: {days}."
