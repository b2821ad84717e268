"""Each call's wait and handle time: from their own columns, from a length, or from the times of its events."""

import re

import numpy as np
import polars as pl

from skillmix.units import DAY, HOUR
from skillmix_planner.tables.handle_times import FLAG, Part, added, parts_of, question_length
from skillmix_planner.tables.layout import Layout, LogLayout
from skillmix_planner.tables.numbers import Numbers
from skillmix_planner.tables.table import Table
from skillmix_planner.tables.time_formats import plain_times
from skillmix_planner.tables.times import read_times
from skillmix_planner.tables.vocabulary import role_of

_BLANK = r"^(?i:-*|n/?a|null|none|nan)$"
_UNREADABLE = -1.0
_MOST_PATIENCE = HOUR
_MOST_ODD = 0.02  # of the calls may go against a pattern


def _holds_times(values: set[str], may_be_empty: bool) -> bool:
    values = {value for value in values if not re.match(_BLANK, value)}
    return any(":" in value or len(value) > 9 for value in values) if values else may_be_empty


class Durations:
    def __init__(self, table: Table, layout: Layout, extra: LogLayout) -> None:
        self._table, self._layout = table, layout
        self._wait = table.take("wait", extra.wait_column, "--wait-column")
        self._parts = parts_of(table, layout, lambda role: table.with_role(role, FLAG), is_log=True)
        self._answer = self._stamps("answered") if not (self._wait and self._parts) else []
        self._end = (self._stamps("end") or self._stamps("end_header")) if self._answer and not self._parts else []
        self._transfer = self._stamps("transfer_header") if self._end else []
        self._has_wait_in_it: bool | None = layout.handle_time_is == "with-wait"
        if not self._parts and not self._end and (length := table.with_role("length", FLAG)) is not None:
            self._parts = [Part(length)]
            self._has_wait_in_it = None if not layout.handle_time_is else self._has_wait_in_it
        self.has_handle_times = bool(self._parts or self._end)
        table.used.update(part.at for part in self._parts)
        if self._has_wait_in_it and not (self._wait or self._answer):
            raise table.missing("has no wait to take off", "--wait-column")

    def _stamps(self, role: str) -> list[int]:
        table = self._table
        is_word = role.endswith("_header")
        columns = table.headed(role) if is_word else [at for at in table.free() if role_of(table.header[at]) == role]
        # Transfers may be too rare for the first rows to show one.
        may_be_empty = role == "transfer_header"
        columns = [at for at in columns if _holds_times(table.values(at), may_be_empty)][:1]
        table.used.update(columns)
        return columns

    def _clock(self, frame: pl.DataFrame, at: int) -> pl.Series:
        texts = frame.select("line", time=plain_times(frame[str(at)], False))
        return read_times(self._table, texts, self._layout).seconds

    def read(self, frame: pl.DataFrame) -> dict[str, pl.Series]:
        """`wait` is null where none is recorded."""
        unit, parts = self._layout.duration_unit, [part.at for part in self._parts]
        numbers = Numbers(self._table, frame, [*self._wait, *parts], self._layout.decimal)
        answered = self._clock(frame, self._answer[0]) if self._answer else None
        wait = pl.repeat(None, len(frame), dtype=pl.Float64, eager=True)
        if self._wait:
            wait = added([numbers.durations(at, unit, False) for at in self._wait])
            is_blank = frame[str(self._wait[0])].str.contains(_BLANK)
            wait = wait.zip_with(is_blank, wait.fill_null(_UNREADABLE))
        elif answered is not None:
            wait = ((answered - frame["at"]) % DAY).cast(pl.Float64)
        if answered is not None and self._end:
            ended = self._clock(frame, self._end[0])
            wait = wait.fill_null(((ended - frame["at"]) % DAY).zip_with(answered.is_null(), wait))
            handle_time = (ended - answered) % DAY
            for at in self._transfer:  # the agent is free then, whenever the caller hangs up
                until_transfer = (self._clock(frame, at) - answered) % DAY
                handle_time = until_transfer.zip_with(
                    (until_transfer < handle_time).fill_null(False) | handle_time.is_null(), handle_time
                )
            return {"wait": wait, "handle_time": handle_time.cast(pl.Float64)}
        if not parts:
            return {"wait": wait, "handle_time": pl.repeat(None, len(frame), dtype=pl.Float64, eager=True)}
        return {"wait": wait, "handle_time": added([numbers.durations(at, unit, at == parts[0]) for at in parts])}

    def without_waits(self, calls: pl.DataFrame, has_outcomes: bool) -> pl.DataFrame:
        """Takes the wait off a length that has it in it. Hang-ups, or lengths under the wait, show which it is."""
        length, wait = pl.col("handle_time").fill_null(0), pl.col("wait")
        if self._has_wait_in_it is None:
            self._has_wait_in_it = bool(self._wait or self._answer) and self._includes_wait(calls.filter(wait > 0))
        if not self._has_wait_in_it:
            return calls
        calls = calls.with_columns(handle_time=length - wait.fill_null(0))
        return calls if has_outcomes else calls.with_columns(hung_up=length <= 0)

    def _includes_wait(self, waited: pl.DataFrame) -> bool:
        length, wait = waited["handle_time"].fill_null(0), waited["wait"]
        if (length < wait - 1).sum() > _MOST_ODD * len(waited) or waited.is_empty():
            return False
        if waited["hung_up"].any() or (length == wait).sum() > _MOST_ODD * len(waited):
            return True
        raise self._table.refuse(
            f"{self._table.names([self._parts[0].at])} may or may not include the wait; if it does, give "
            "--handle-time-is with-wait, and if not, --handle-time-is per-call"
        )

    def question(self, frame: pl.DataFrame, calls: pl.DataFrame) -> None:
        mean = calls.select(pl.col("handle_time").filter(~pl.col("hung_up"), pl.col("handle_time") > 0).median()).item()
        if self._parts and mean:
            question_length(self._table, self._layout, self._parts, frame[str(self._parts[0].at)], mean, 1)

        patience = calls.filter("hung_up", pl.col("wait") > 0)["wait"].drop_nulls().to_numpy()
        if self._wait and not self._layout.duration_unit and len(patience) and np.median(patience) > _MOST_PATIENCE:
            raise self._table.refuse(
                f"{self._table.names(self._wait)} has most hang-ups wait for over an hour. If it is in milliseconds, "
                "end its header with (ms); if that is right, give --duration-unit s"
            )

    def described(self) -> str:
        names = self._table.names
        wait = f"wait = {names(self._wait)}" if self._wait else f"wait until {names(self._answer)}"
        length = names(part.at for part in self._parts) or names([*self._end, *self._answer], " - ")
        handle_time = f"handle time = {length}{' less the wait' * bool(self._has_wait_in_it)}"
        handle_time += f", or until {names(self._transfer)}" * bool(self._transfer)
        handle_time = handle_time if self.has_handle_times else "no handle times"
        return f"{wait if self._wait or self._answer else 'no waits'}; {handle_time}"
