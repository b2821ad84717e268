"""This module selects the calls of a log that fall in the chosen hours of its complete days."""

import polars as pl

from skillmix.units import DAY
from skillmix_planner.call_logs.reading import CallLog
from skillmix_planner.tables.time_filter import TimeFilter
from skillmix_planner.tables.times import DAY_OF_ROW, TIME_OF_DAY, date_of_day

_MAX_MISSED_SHARE = 0.15  # of a usual day's calls; a first or last day that misses more is only partly in the log
_MIN_DAYS_TO_COMPARE = 4  # fewer do not show what a usual day is


def chosen_calls(log: CallLog, choice: TimeFilter, notes: list[str]) -> pl.DataFrame:
    """Return the calls in the chosen hours, without a first or last day that is only partly in the log."""
    chosen = log.calls.filter(DAY_OF_ROW.is_in(_complete_days(log, notes)) & choice.has_hour())
    if chosen.is_empty():
        raise log.table.file_error(
            "has no calls on the chosen days and hours; see --days, --hours, --from and --to",
            settings=["--days", "--hours", "--from", "--to"],
        )
    if outside := len(log.calls.filter(~choice.has_hour())):
        notes.append(f"Left out as outside the chosen hours: {outside:,} calls.")
    return chosen


def _complete_days(log: CallLog, notes: list[str]) -> list[int]:
    """Return the days that have calls, without a first one that begins late or a last one that ends early."""
    calls = log.calls
    days = calls.select(DAY_OF_ROW.unique().sort()).to_series().to_list()
    if len(days) < _MIN_DAYS_TO_COMPARE:
        return days
    begins, ends = calls.select(begins=pl.col("at").min() % DAY, ends=pl.col("at").max() % DAY).row(0)
    missed_shares = calls.select(first=TIME_OF_DAY.lt(begins).mean(), last=TIME_OF_DAY.gt(ends).mean()).row(0)
    for day, share in zip((days[0], days[-1]), missed_shares, strict=True):
        if day in log.end_days and share > _MAX_MISSED_SHARE:
            notes.append(f"{date_of_day(day)} seems to be only partly in the log, and is left out.")
            days.remove(day)
    return days
