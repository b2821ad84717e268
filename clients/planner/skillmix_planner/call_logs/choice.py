"""The days and hours of a log that are used."""

import datetime as dt
from dataclasses import dataclass

import polars as pl

from skillmix.units import DAY
from skillmix_planner.call_logs.reading import CallLog
from skillmix_planner.tables.times import EPOCH

ITS_DAY, ITS_CLOCK = pl.col("at") // DAY, pl.col("at") % DAY
_PARTIAL = 0.15  # of a usual day's calls, which a first or last day may not have missed


@dataclass(frozen=True)
class Choice:
    """Any part that is empty chooses all."""

    weekdays: set[int]
    hours: tuple[int, int] | None
    first: dt.date | None
    last: dt.date | None


def date_of(day: int) -> dt.date:
    return (EPOCH + dt.timedelta(days=day)).date()


def chosen_calls(log: CallLog, choice: Choice, notes: list[str]) -> pl.DataFrame:
    if not log.dated and (choice.weekdays or choice.first or choice.last):
        raise log.table.refuse("has no dates by which to choose days; see --date-column")
    calls = log.calls
    days = calls.select(ITS_DAY.unique().sort()).to_series().to_list()
    if len(days) >= 4:
        first, last = calls.select(first=pl.col("at").min() % DAY, last=pl.col("at").max() % DAY).row(0)
        missed = calls.select(first=(ITS_CLOCK < first).mean(), last=(ITS_CLOCK > last).mean()).row(0)  # noqa: SIM300
        for day, share in zip((days[0], days[-1]), missed, strict=True):
            if share > _PARTIAL:
                notes.append(f"{date_of(day)} seems to be only partly in the log, and is left out.")
                days.remove(day)
    days = [
        day
        for day in days
        if (choice.first or dt.date.min) <= date_of(day) <= (choice.last or dt.date.max)
        and date_of(day).weekday() in (choice.weekdays or range(7))
    ]
    opens, closes = choice.hours or (0, DAY)
    chosen = calls.filter(ITS_DAY.is_in(days) & ITS_CLOCK.is_between(opens, closes, "left"))
    if chosen.is_empty():
        raise log.table.refuse("has no calls on the chosen days and hours; see --days, --hours, --from and --to")
    return chosen
