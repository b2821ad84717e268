"""This module defines the TimeFilter, which chooses a table's rows by their days and hours."""

import datetime as dt
from dataclasses import dataclass, field

import polars as pl

from skillmix.units import DAY
from skillmix_planner.tables.days import EPOCH
from skillmix_planner.tables.times import TIME_OF_DAY

NOT_CHOSEN = "on days that were not chosen"  # a reason for leaving rows out


@dataclass(frozen=True)
class TimeFilter:
    """This class says which days and hours of a table to use. A field that is empty or None sets no limit."""

    weekdays: set[int] = field(default_factory=set)  # Monday is 0
    hours: tuple[int, int] | None = None  # from and until, in seconds since midnight
    first: dt.date | None = None
    last: dt.date | None = None

    @property
    def limits_days(self) -> bool:
        """Tell whether any day may be left out."""
        return bool(self.weekdays or self.first or self.last)

    def has_day(self, time: pl.Expr) -> pl.Expr:
        """Return whether a time, in seconds since the epoch, is on one of the chosen days."""
        day = time // DAY
        first, last = ((date - EPOCH.date()).days for date in (self.first or dt.date.min, self.last or dt.date.max))
        return day.is_between(first, last) & ((day + EPOCH.weekday()) % 7).is_in(list(self.weekdays or range(7)))

    def has_hour(self) -> pl.Expr:
        """Return whether a row's time is within the chosen hours."""
        opens, closes = self.hours or (0, DAY)
        return TIME_OF_DAY.is_between(opens, closes, "left")
