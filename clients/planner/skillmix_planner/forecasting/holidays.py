"""This module finds which days are holidays, and how the calls of earlier holidays differed from usual ones."""

import datetime as dt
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
_OBSERVED = " (observed)"
_DEFAULT_REGIONS = {"GB": "ENG"}  # alone, GB lacks Easter Monday and the summer bank holiday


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
    """Return a country's or region's holidays. A day that only stands in for one is marked as observed."""
    import holidays
    from holidays.registry import COUNTRIES

    # The library looks a code up among all its names, where MAR is the month. Its code for Morocco is MOR.
    two_letter_codes = {alias: codes[0] for _, *codes in COUNTRIES.values() for alias in codes} | {"MAR": "MA"}
    alias, _, region = code.upper().partition("-")
    if alias not in two_letter_codes:
        raise ValueError
    country = two_letter_codes[alias]
    region = region or _DEFAULT_REGIONS.get(country, "")
    every, real = (
        holidays.country_holidays(country, region or None, years=years, observed=observed, language="en_US")
        for observed in (True, False)
    )
    return {date: real[date] if date in real else name.partition(" (")[0] + _OBSERVED for date, name in every.items()}


def region_notes(flag_values: list[str]) -> list[str]:
    """Return a note if the United Kingdom was given without one of its countries."""
    entries = {entry.strip().upper() for entry in ",".join(flag_values).split(",")}
    note = "The holidays are those of England and Wales; for others, give --holidays GB-SCT or GB-NIR."
    return [note] if entries & {"GB", "GBR", "UK"} else []


def is_observed(name: str) -> bool:
    """Tell whether a day only stands in for a holiday. Many centres that close for the holiday work on such a day."""
    return name.endswith(_OBSERVED)


def is_same_holiday(name: str, other_name: str) -> bool:
    """Tell whether two names are of one holiday, apart from an ending such as "(estimated)"."""
    return name.partition(" (")[0] == other_name.partition(" (")[0] and is_observed(name) == is_observed(other_name)


def holiday_effect(history: History, model: DailyTotalsModel, holidays: list[str], day: int) -> HolidayEffect | None:
    """Return the effect of a coming holiday, or None if the earlier ones do not show it.

    `holidays` has each day's holiday name, or "". Earlier holidays of the same name count, or else all of them if
    they were alike. Observed days go only by observed days, and real holidays by real ones.
    """
    earlier = [
        past_day
        for past_day in range(model.days)
        if holidays[past_day]
        and is_observed(holidays[past_day]) == is_observed(holidays[day])
        and model.is_working_day[past_day]
        and np.nansum(model.usual[:, past_day])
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
