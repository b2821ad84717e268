"""This module finds which days are holidays, and how the calls of earlier holidays differed from usual ones."""

import datetime as dt
import re
from dataclasses import dataclass

import numpy as np

from skillmix.checks.faults import quoted
from skillmix.files.text import file_error
from skillmix_planner.arrays import Array
from skillmix_planner.forecasting.daily_totals import DailyTotalsModel
from skillmix_planner.forecasting.history import History
from skillmix_planner.forecasting.intraday import shares_of_day

_MAX_ENTRIES = 1_000  # in --holidays
# Holidays are alike if their calls differ by no more than this share of a usual day's. Some holidays close a centre,
# and others change nothing.
_MAX_RANGE = 0.4
_NAME_OF_GIVEN_DATE = "a given holiday"


@dataclass(frozen=True)
class HolidayEffect:
    """A HolidayEffect says how a coming holiday's calls should differ from those of a usual day."""

    factors: Array  # [queue]; the day's calls over a usual day's
    shares: Array  # [queue, period]; of the day's calls
    days: list[int]  # the earlier holidays that it was measured on


def holiday_names(flag_values: list[str], years: range) -> dict[dt.date, str]:
    """Return each holiday's name by its date, from dates and from countries such as DE or DE-BY."""
    parts = [part.strip() for part in ",".join(flag_values).split(",")]
    entries = list(dict.fromkeys(part for part in parts if part))
    if len(entries) > _MAX_ENTRIES:
        raise file_error(
            "", f"has more than the limit of {_MAX_ENTRIES:,} entries", field="--holidays", settings=["--holidays"]
        )
    names: dict[dt.date, str] = {}
    for entry in entries:
        try:
            if entry[0].isdigit():
                names[dt.date.fromisoformat(entry)] = _NAME_OF_GIVEN_DATE
            else:
                names |= _country_holidays(entry, years)
        except (ValueError, NotImplementedError):
            message = f"{quoted(entry)} is no date or known country; write 2027-01-01, US, or a region as in DE-BY"
            raise file_error("", message, field="--holidays", settings=["--holidays"]) from None
    return names


def _country_holidays(code: str, years: range) -> dict[dt.date, str]:
    import holidays

    match = re.fullmatch(r"([A-Z]{2,3})(?:-(\w{1,10}))?", code.upper())
    if not match:
        raise ValueError
    return dict(holidays.country_holidays(match[1], match[2], years=years, language="en_US"))


def is_same_holiday(name: str, other_name: str) -> bool:
    """Tell whether two names are of one holiday, apart from an ending such as "(observed)"."""
    return name.partition(" (")[0] == other_name.partition(" (")[0]


def holiday_effect(history: History, model: DailyTotalsModel, holidays: list[str], day: int) -> HolidayEffect | None:
    """Return the effect of a coming holiday, or None if the earlier ones do not show it.

    `holidays` has each day's holiday name, or "". Earlier holidays of the same name count, or else all of them if
    they were alike.
    """
    earlier = [
        past_day
        for past_day in range(model.days)
        if holidays[past_day] and model.is_working_day[past_day] and np.nansum(model.usual[:, past_day])
    ]
    same = [past_day for past_day in earlier if is_same_holiday(holidays[past_day], holidays[day])]
    days = same or earlier
    if not days:
        return None
    if not same or holidays[day] == _NAME_OF_GIVEN_DATE:
        factors = [history.calls[:, past_day].sum() / np.nansum(model.usual[:, past_day]) for past_day in days]
        if np.ptp(factors) > _MAX_RANGE:
            return None
    calls = history.calls[:, days].sum(axis=1)  # [queue, period]
    usual = np.nansum(model.usual[:, days], axis=1)  # [queue]
    return HolidayEffect(calls.sum(axis=1) / np.maximum(usual, 1e-9), shares_of_day(calls), days)
