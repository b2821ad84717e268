"""This module lays out the calls of each period as a grid, like a spreadsheet's."""

from dataclasses import dataclass
from datetime import timedelta

from skillmix.timeline import Timeline, clock_text
from skillmix.units import DAY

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

    @property
    def has_days_down(self) -> bool:
        """Tell whether the rows cover more than one day."""
        return self.height * self.timeline.period > DAY

    def row_time(self, row: int) -> int:
        """Return when a row of the first column begins, in seconds from the horizon's first midnight."""
        return self.timeline.time(row - self._first_row)

    def clock(self, row: int) -> int:
        """Return the time of day at which a row begins, in seconds."""
        return self.row_time(row) % DAY

    def row_name(self, row: int) -> str:
        """Return a row's time of day, with its day if the rows cover more than one."""
        return self.timeline.label(row) if self.has_days_down else clock_text(self.clock(row))

    def column_names(self) -> list[str]:
        """Return the names of the days or of the queues."""
        if not self.is_by_day:
            return self.queues
        if midnight := self.timeline.first_midnight:
            return [f"{midnight + timedelta(days=day):%a %d %b}" for day in self.timeline.days()]
        return [f"Day {day + 1}" for day in self.timeline.days()]

    def dates_or_queues(self) -> list[str]:
        """Return the names of the columns as a table's header would have them."""
        if self.is_by_day and (midnight := self.timeline.first_midnight):
            return [f"{midnight + timedelta(days=day):%Y-%m-%d}" for day in self.timeline.days()]
        return self.column_names()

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
