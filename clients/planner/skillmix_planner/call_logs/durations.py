"""This module reads each call's wait and handle time: from their own columns, from a length, or from timestamps."""

import numpy as np
import polars as pl

from skillmix.units import DAY, HOUR
from skillmix_planner.tables.handle_times import add_columns, check_handle_time_length
from skillmix_planner.tables.numbers import NO_DURATION, NumberParser
from skillmix_planner.tables.table import InputTable
from skillmix_planner.tables.time_formats import normalize_times
from skillmix_planner.tables.times import parse_times

_UNREADABLE = -1.0  # stands for a wait that is no duration, so that its row is left out like a negative one
_MAX_MEDIAN_PATIENCE = HOUR  # longer waits before hanging up are more likely in milliseconds
_MAX_EXCEPTION_SHARE = 0.02  # of the calls may go against a pattern


class DurationReader:
    """A DurationReader reads the waits and handle times from the columns that a log's reading has for them."""

    def __init__(self, table: InputTable) -> None:
        self._table = table
        self._wait_columns = table.columns("wait")
        self._parts = table.handle_time_columns()
        lengths = [] if table.columns("handle_time", "talk") else table.columns("length")[:1]
        self._parts = [*lengths, *self._parts]
        self._answer_columns = table.columns("answer_time")[:1]
        self._end_columns = table.columns("end")[:1] if self._answer_columns and not self._parts else []
        self._transfer_columns = table.columns("transfer_time") if self._end_columns else []
        self.has_handle_times = bool(self._parts or self._end_columns)
        self._has_waits = bool(self._wait_columns or self._answer_columns)
        stated = table.reading.handle_time_is
        is_open = not stated and bool(lengths)
        self._length_includes_wait = None if is_open else stated == "with-wait"  # None until the calls show it
        if self._length_includes_wait and not self._has_waits:
            raise table.missing_column_error("has no wait to take off", "--wait-column")

    def read(self, cells: pl.DataFrame) -> dict[str, pl.Series]:
        """Return each call's `wait` and `handle_time` in seconds or null, and whether it seemingly `was_handled`."""
        numbers = NumberParser(self._table, cells, [*self._wait_columns, *self._parts])
        answered = self._read_timestamps(cells, self._answer_columns[0]) if self._answer_columns else None
        unknown = pl.repeat(None, len(cells), dtype=pl.Float64, eager=True)

        if self._wait_columns:
            wait = add_columns([numbers.durations(column) for column in self._wait_columns])
            is_blank = cells[str(self._wait_columns[0])].str.contains(NO_DURATION)
            wait = wait.zip_with(is_blank, wait.fill_null(_UNREADABLE))
        elif answered is not None:
            wait = _elapsed(cells["at"], answered).cast(pl.Float64)
        else:
            wait = unknown

        if answered is not None and self._end_columns:
            ended = self._read_timestamps(cells, self._end_columns[0])
            # A caller who was never answered waited until the end.
            wait = wait.fill_null(_elapsed(cells["at"], ended).zip_with(answered.is_null(), wait))
            handle_time = self._time_until_free(cells, answered, ended)
        elif self._parts:
            handle_time = add_columns(
                [numbers.durations(column, is_handle_time=column == self._parts[0]) for column in self._parts]
            )
        else:
            handle_time = unknown
        was_handled = (handle_time > 0).fill_null(not self.has_handle_times)
        if answered is not None and not self.has_handle_times:
            was_handled = answered.is_not_null()
        return {"wait": wait, "handle_time": handle_time, "was_handled": was_handled}

    def _read_timestamps(self, cells: pl.DataFrame, column: int) -> pl.Series:
        texts = cells.select("line", time=normalize_times(cells[str(column)], numbers_are_hours=False))
        return parse_times(self._table, texts).seconds

    def _time_until_free(self, cells: pl.DataFrame, answered: pl.Series, ended: pl.Series) -> pl.Series:
        """Return the seconds from the answer to the end, or to a transfer, which frees the agent sooner."""
        seconds = _elapsed(answered, ended)
        for column in self._transfer_columns:
            until_transfer = _elapsed(answered, self._read_timestamps(cells, column))
            is_sooner = (until_transfer < seconds).fill_null(False) | seconds.is_null()
            seconds = until_transfer.zip_with(is_sooner, seconds)
        return seconds.cast(pl.Float64)

    def subtract_waits(self, calls: pl.DataFrame, has_outcomes: bool) -> pl.DataFrame:
        """Take the wait off each length, if the lengths include it. Without outcomes, a call with no rest hung up."""
        if self._length_includes_wait is None:
            waited = calls.filter(pl.col("wait") > 0)
            self._length_includes_wait = self._has_waits and self._detect_wait_in_length(waited)
        if not self._length_includes_wait:
            return calls
        handle_time = pl.col("handle_time").fill_null(0)
        calls = calls.with_columns(handle_time=handle_time - pl.col("wait").fill_null(0))
        return calls if has_outcomes else calls.with_columns(hung_up=handle_time <= 0)

    def _detect_wait_in_length(self, waited: pl.DataFrame) -> bool:
        """Tell whether lengths include the wait, from the calls that waited. Refuse the log if they do not show it.

        Lengths under the wait show that they do not. Otherwise hang-ups, or lengths equal to the wait, show they do.
        """
        length = waited["handle_time"].fill_null(0)
        wait = waited["wait"]
        max_exceptions = _MAX_EXCEPTION_SHARE * len(waited)
        if waited.is_empty() or (length < wait - 1).sum() > max_exceptions:
            return False
        if waited["hung_up"].any() or (length == wait).sum() > max_exceptions:
            return True
        raise self._table.file_error(
            f"{self._table.quoted_names([self._parts[0]])} may or may not include the wait; if it does, give "
            "--handle-time-is with-wait, and if not, --handle-time-is per-call",
            settings=["--handle-time-is"],
        )

    def check_units(self, cells: pl.DataFrame, calls: pl.DataFrame) -> None:
        """Refuse handle times or waits so long that they are more likely in another unit."""
        handle_times = pl.col("handle_time").filter(~pl.col("hung_up"), pl.col("handle_time") > 0)
        median = calls.select(handle_times.median()).item()
        if self._parts and median:
            main_cells = cells[str(self._parts[0])]
            check_handle_time_length(self._table, self._parts, main_cells, median)
        if not self._wait_columns or self._table.unit_of(self._wait_columns[0]):
            return
        hang_up_waits = calls.filter("hung_up", pl.col("wait") > 0)["wait"].drop_nulls().to_numpy()
        if len(hang_up_waits) and np.median(hang_up_waits) > _MAX_MEDIAN_PATIENCE:
            in_ms = self._table.assignment(self._wait_columns[0], "wait in ms")
            raise self._table.file_error(
                f"{self._table.quoted_names(self._wait_columns)} has most hang-ups wait for over an hour. "
                f"If it is in milliseconds, give --column {in_ms}; if that is right, give --duration-unit s",
                settings=["--column", "--duration-unit"],
            )

    def describe(self) -> str:
        """Return a phrase for the user that says where the waits and handle times came from."""
        names = self._table.quoted_names
        if self._wait_columns:
            wait = f"wait = {names(self._wait_columns)}"
        elif self._answer_columns:
            wait = f"wait until {names(self._answer_columns)}"
        else:
            wait = "no waits"
        if not self.has_handle_times:
            return f"{wait}; no handle times"
        handle_time = names(self._parts) if self._parts else names([*self._end_columns, *self._answer_columns], " - ")
        if self._length_includes_wait:
            handle_time += " less the wait"
        if self._transfer_columns:
            handle_time += f", or until {names(self._transfer_columns)}"
        return f"{wait}; handle time = {handle_time}"


def _elapsed(start: pl.Series, end: pl.Series) -> pl.Series:
    """Return the seconds between two times, of which either may lack its date."""
    return (end - start) % DAY
