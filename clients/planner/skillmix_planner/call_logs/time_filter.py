"""This module selects the calls of a log that fall on the days and hours which the user chose."""

import datetime as dt
from dataclasses import dataclass

import polars as pl

from skillmix.units import DAY
from skillmix_planner.call_logs.reading import CallLog
from skillmix_planner.tables.times import DAY_OF_ROW, TIME_OF_DAY, date_of_day

_MAX_MISSED_SHARE = 0.15  # of a usual day's calls; a first or last day that misses more is only partly in the log
_MIN_DAYS_TO_COMPARE = 4  # fewer do not show what a usual day is


@dataclass(frozen=True)
class TimeFilter:
    """This class says which days and hours of a table to use. A field that is empty or None sets no limit."""

    weekdays: set[int]  # Monday is 0
    hours: tuple[int, int] | None  # from and until, in seconds since midnight
    first: dt.date | None
    last: dt.date | None

    def includes(self, date: dt.date) -> bool:
        """Tell whether a date is one of the chosen days."""
        is_in_range = (self.first or dt.date.min) <= date <= (self.last or dt.date.max)
        return is_in_range and (not self.weekdays or date.weekday() in self.weekdays)


def chosen_calls(log: CallLog, choice: TimeFilter, notes: list[str]) -> pl.DataFrame:
    """Return the calls on the chosen days and hours, without a first or last day that is only partly in the log."""
    if not log.dated and (choice.weekdays or choice.first or choice.last):
        raise log.table.file_error(
            "has no dates by which to choose days; see --date-column", settings=["--date-column"]
        )
    days = [day for day in _complete_days(log.calls, notes) if choice.includes(date_of_day(day))]
    opens, closes = choice.hours or (0, DAY)
    chosen = log.calls.filter(DAY_OF_ROW.is_in(days) & TIME_OF_DAY.is_between(opens, closes, "left"))
    if chosen.is_empty():
        raise log.table.file_error(
            "has no calls on the chosen days and hours; see --days, --hours, --from and --to",
            settings=["--days", "--hours", "--from", "--to"],
        )
    return chosen


def _complete_days(calls: pl.DataFrame, notes: list[str]) -> list[int]:
    """Return the days that have calls, without a first one that begins late or a last one that ends early."""
    days = calls.select(DAY_OF_ROW.unique().sort()).to_series().to_list()
    if len(days) < _MIN_DAYS_TO_COMPARE:
        return days
    begins, ends = calls.select(begins=pl.col("at").min() % DAY, ends=pl.col("at").max() % DAY).row(0)
    missed_shares = calls.select(first=TIME_OF_DAY.lt(begins).mean(), last=TIME_OF_DAY.gt(ends).mean()).row(0)
    for day, share in zip((days[0], days[-1]), missed_shares, strict=True):
        if share > _MAX_MISSED_SHARE:
            notes.append(f"{date_of_day(day)} seems to be only partly in the log, and is left out.")
            days.remove(day)
    return days
