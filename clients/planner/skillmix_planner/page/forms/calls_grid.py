"""This module lays out the calls of each period as a grid, like a spreadsheet's."""

import re
from dataclasses import dataclass
from datetime import timedelta

from skillmix.timeline import Timeline, clock_text, parse_weekday
from skillmix.units import DAY
from skillmix_planner.tables.times import EPOCH, parse_any_date, parse_date_in_order

QueuePeriod = tuple[int, int]  # the indexes of a queue and of a period


@dataclass(frozen=True)
class CallsGrid:
    """A CallsGrid has a row for each time of day, and a column for each day of one queue.

    If there is only one day, or the periods do not divide a day, it has a row for each period and a column a queue.
    """

    timeline: Timeline
    queues: list[str]
    queue: int  # the one that is shown

    @property
    def is_by_day(self) -> bool:
        """Tell whether the columns are days, rather than queues."""
        return self.timeline.periods * self.timeline.period > DAY and DAY % self.timeline.period == 0

    @property
    def height(self) -> int:
        """Return the number of rows."""
        return DAY // self.timeline.period if self.is_by_day else self.timeline.periods

    @property
    def _first_row(self) -> int:
        """Return the row of the horizon's first period. A grid by day begins at midnight."""
        return self.timeline.start // self.timeline.period if self.is_by_day else 0

    def clock(self, row: int) -> int:
        """Return the time of day at which a row begins, in seconds."""
        return self.timeline.time(row - self._first_row) % DAY

    def row_name(self, row: int) -> str:
        """Return a row's time of day, with its day if the rows cover more than one."""
        has_several_days = self.height * self.timeline.period > DAY
        return self.timeline.label(row) if has_several_days else clock_text(self.clock(row))

    def column_names(self) -> list[str]:
        """Return the names of the days or of the queues."""
        if not self.is_by_day:
            return self.queues
        if midnight := self.timeline.first_midnight:
            return [f"{midnight + timedelta(days=day):%a %d %b}" for day in self.timeline.days()]
        return [f"Day {day + 1}" for day in self.timeline.days()]

    def queue_and_period(self, row: int, column: int) -> QueuePeriod | None:
        """Return what a cell stands for, or None if it lies outside the grid or the horizon."""
        queue = self.queue if self.is_by_day else column
        period = column * self.height + row - self._first_row if self.is_by_day else row
        is_inside = 0 <= period < self.timeline.periods and 0 <= queue < len(self.queues) and row < self.height
        return (queue, period) if is_inside else None

    def row_and_column(self, period: int) -> tuple[int, int]:
        """Return the cell of a period of the queue that is shown."""
        if not self.is_by_day:
            return period, self.queue
        column, row = divmod(period + self._first_row, self.height)
        return row, column

    def find_column(self, name: str, current_column: int) -> int | None:
        """Return the column of a queue, a date or a weekday. A weekday is taken in the week of `current_column`."""
        if not self.is_by_day:
            queues = [queue.casefold() for queue in self.queues]
            return queues.index(name.casefold()) if name.casefold() in queues else None
        midnight = self.timeline.first_midnight
        if not midnight:
            return None
        if parse_any_date(name):
            days = [
                (parse_date_in_order(name, order) or 0) // DAY - (midnight - EPOCH).days for order in ("dmy", "mdy")
            ]
            return next((day for day in days if day in self.timeline.days()), None)
        weekday = parse_weekday(re.split(r"[\s.,]", name)[0])
        if weekday is None:
            return None
        return current_column // 7 * 7 + (weekday - midnight.weekday()) % 7
