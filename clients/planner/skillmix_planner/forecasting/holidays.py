"""Which days are holidays, and how much calls fell on the earlier ones."""

import datetime as dt
import re

import numpy as np

from skillmix.checks.faults import quoted
from skillmix.files.text import refuse
from skillmix_planner.arrays import Array
from skillmix_planner.forecasting.daily_totals import Past
from skillmix_planner.forecasting.reading import History

_MOST_ENTRIES = 1_000
_ALIKE = 0.4  # of a usual day's calls; some holidays close a centre, and others change nothing
_GIVEN = "a given holiday"


def holiday_names(texts: list[str], years: range) -> dict[dt.date, str]:
    """From dates, and countries such as DE or DE-BY."""
    entries = list(dict.fromkeys(entry.strip() for text in texts for entry in text.split(",") if entry.strip()))
    if len(entries) > _MOST_ENTRIES:
        raise refuse("", f"has more than the limit of {_MOST_ENTRIES:,} entries", field="--holidays")
    names: dict[dt.date, str] = {}
    for entry in entries:
        try:
            names |= {dt.date.fromisoformat(entry): _GIVEN} if entry[0].isdigit() else _of_country(entry, years)
        except (ValueError, NotImplementedError):
            message = f"{quoted(entry)} is no date or known country; write 2027-01-01, US, or a region as in DE-BY"
            raise refuse("", message, field="--holidays") from None
    return names


def _of_country(entry: str, years: range) -> dict[dt.date, str]:
    import holidays

    if not (parts := re.fullmatch(r"([A-Z]{2,3})(?:-(\w{1,10}))?", entry.upper())):
        raise ValueError
    return dict(holidays.country_holidays(parts[1], parts[2], years=years, language="en_US"))


def like_earlier(history: History, past: Past, names: list[str], day: int) -> tuple[Array, Array, list[int]] | None:
    """For a coming holiday: its calls over a usual day's [queue], their shares [queue, period], and from which days.

    `names` has each day's, or nothing. Those of the same name count, or else all, if they were alike.
    """
    known = len(past.is_open)
    earlier = [at for at in range(known) if names[at] and past.is_working[at] and np.nansum(past.usual[:, at])]
    alike = [at for at in earlier if names[at].partition(" (")[0] == names[day].partition(" (")[0]] or earlier
    shares = [history.calls[:, at].sum() / np.nansum(past.usual[:, at]) for at in alike]
    if not alike or (np.ptp(shares) > _ALIKE and (alike is earlier or names[day] == _GIVEN)):
        return None
    calls, usual = history.calls[:, alike].sum(axis=1), np.nansum(past.usual[:, alike], axis=1)
    totals = calls.sum(axis=1)
    return totals / np.maximum(usual, 1e-9), calls / np.maximum(totals, 1e-300)[:, None], alike
