"""This module reads each call's wait and handle time: from their own columns, from a length, or from timestamps."""

import re

import numpy as np
import polars as pl

from skillmix.units import DAY, HOUR
from skillmix_planner.tables.handle_times import (
    HANDLE_TIME_FLAG,
    HandleTimePart,
    add_columns,
    check_handle_time_length,
    find_handle_time_parts,
)
from skillmix_planner.tables.layout import LogLayout, TableLayout
from skillmix_planner.tables.numbers import NumberParser
from skillmix_planner.tables.table import InputTable
from skillmix_planner.tables.time_formats import normalize_times
from skillmix_planner.tables.times import parse_times
from skillmix_planner.tables.vocabulary import role_of

_BLANK = r"^(?i:-*|n/?a|null|none|nan)$"
_UNREADABLE = -1.0  # stands for a wait that is no duration, so that its row is left out like a negative one
_MAX_MEDIAN_PATIENCE = HOUR  # longer waits before hanging up are more likely in milliseconds
_MAX_EXCEPTION_SHARE = 0.02  # of the calls may go against a pattern


class DurationReader:
    """A DurationReader claims the columns of a log that give waits and handle times, and reads them.

    Each attribute that holds columns is an empty list if the log has no such column, or if it is not needed.
    """

    def __init__(self, table: InputTable, layout: TableLayout, log_layout: LogLayout) -> None:
        self._table = table
        self._layout = layout
        self._wait_columns = table.claim("wait", log_layout.wait_column, "--wait-column")
        self._parts = find_handle_time_parts(
            table, layout, lambda role: table.by_role(role, HANDLE_TIME_FLAG), is_log=True
        )
        self._answer_columns: list[int] = []
        self._end_columns: list[int] = []
        self._transfer_columns: list[int] = []
        if not (self._wait_columns and self._parts):
            self._claim_timestamp_columns()
        self._length_includes_wait: bool | None = layout.handle_time_is == "with-wait"  # None until the calls show it
        if not self._parts and not self._end_columns:
            self._use_length_column()
        self.has_handle_times = bool(self._parts or self._end_columns)
        self._has_waits = bool(self._wait_columns or self._answer_columns)
        table.used.update(part.column for part in self._parts)
        if self._length_includes_wait and not self._has_waits:
            raise table.missing_column_error("has no wait to take off", "--wait-column")

    def _claim_timestamp_columns(self) -> None:
        """Claim the time of the answer, and those of the end and of a transfer if the handle time needs them."""
        table = self._table
        self._answer_columns = self._claim_first_timestamp(self._columns_with_role("answered"))
        if not self._answer_columns or self._parts:
            return
        self._end_columns = self._claim_first_timestamp(self._columns_with_role("end"))
        if not self._end_columns:
            self._end_columns = self._claim_first_timestamp(table.columns_of_kind("end_header"))
        if self._end_columns:
            # Transfers may be too rare for the first rows to show one.
            candidates = table.columns_of_kind("transfer_header")
            self._transfer_columns = self._claim_first_timestamp(candidates, may_be_empty=True)

    def _columns_with_role(self, role: str) -> list[int]:
        return [column for column in self._table.free() if role_of(self._table.header[column]) == role]

    def _claim_first_timestamp(self, candidates: list[int], may_be_empty: bool = False) -> list[int]:
        """Claim the first of some columns whose values have a colon, or are as long as a Unix time."""
        for column in candidates:
            values = [value for value in self._table.sample_values(column) if not re.match(_BLANK, value)]
            if any(":" in value or len(value) > 9 for value in values) or (may_be_empty and not values):
                self._table.used.add(column)
                return [column]
        return []

    def _use_length_column(self) -> None:
        """Take a call's whole length for its handle time. Unless a flag says, that may or may not include the wait."""
        length = self._table.by_role("length", HANDLE_TIME_FLAG)
        if length is not None:
            self._parts = [HandleTimePart(length)]
            if not self._layout.handle_time_is:
                self._length_includes_wait = None

    def read(self, cells: pl.DataFrame) -> dict[str, pl.Series]:
        """Return the columns `wait` and `handle_time` in seconds, with null where none is recorded."""
        unit = self._layout.duration_unit
        part_columns = [part.column for part in self._parts]
        numbers = NumberParser(self._table, cells, [*self._wait_columns, *part_columns], self._layout.decimal)
        answered = self._read_timestamps(cells, self._answer_columns[0]) if self._answer_columns else None
        unknown = pl.repeat(None, len(cells), dtype=pl.Float64, eager=True)

        if self._wait_columns:
            wait = add_columns([numbers.durations(column, unit, is_handle_time=False) for column in self._wait_columns])
            is_blank = cells[str(self._wait_columns[0])].str.contains(_BLANK)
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
        elif part_columns:
            handle_time = add_columns(
                [numbers.durations(column, unit, is_handle_time=column == part_columns[0]) for column in part_columns]
            )
        else:
            handle_time = unknown
        return {"wait": wait, "handle_time": handle_time}

    def _read_timestamps(self, cells: pl.DataFrame, column: int) -> pl.Series:
        texts = cells.select("line", time=normalize_times(cells[str(column)], numbers_are_hours=False))
        return parse_times(self._table, texts, self._layout).seconds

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
            f"{self._table.quoted_names([self._parts[0].column])} may or may not include the wait; if it does, give "
            "--handle-time-is with-wait, and if not, --handle-time-is per-call",
            settings=["--handle-time-is"],
        )

    def check_units(self, cells: pl.DataFrame, calls: pl.DataFrame) -> None:
        """Refuse handle times or waits so long that they are more likely in another unit."""
        handle_times = pl.col("handle_time").filter(~pl.col("hung_up"), pl.col("handle_time") > 0)
        median = calls.select(handle_times.median()).item()
        if self._parts and median:
            main_cells = cells[str(self._parts[0].column)]
            check_handle_time_length(self._table, self._layout, self._parts, main_cells, median, calls_per_row=1)
        if not self._wait_columns or self._layout.duration_unit:
            return
        hang_up_waits = calls.filter("hung_up", pl.col("wait") > 0)["wait"].drop_nulls().to_numpy()
        if len(hang_up_waits) and np.median(hang_up_waits) > _MAX_MEDIAN_PATIENCE:
            raise self._table.file_error(
                f"{self._table.quoted_names(self._wait_columns)} has most hang-ups wait for over an hour. "
                "If it is in milliseconds, end its header with (ms); if that is right, give --duration-unit s",
                settings=["--duration-unit"],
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
        if self._parts:
            handle_time = names(part.column for part in self._parts)
        else:
            handle_time = names([*self._end_columns, *self._answer_columns], " - ")
        if self._length_includes_wait:
            handle_time += " less the wait"
        if self._transfer_columns:
            handle_time += f", or until {names(self._transfer_columns)}"
        return f"{wait}; handle time = {handle_time}"


def _elapsed(start: pl.Series, end: pl.Series) -> pl.Series:
    """Return the seconds between two times, of which either may lack its date."""
    return (end - start) % DAY
