"""This module finds the columns that make up a handle time, such as talk, hold and wrap-up, and checks its size."""

from collections.abc import Callable
from dataclasses import dataclass

import polars as pl

from skillmix.checks.faults import InvalidInput
from skillmix.checks.plausibility import LONGEST_CALL
from skillmix.units import HOUR, duration_text
from skillmix_planner.tables.layout import TableLayout
from skillmix_planner.tables.table import InputTable
from skillmix_planner.tables.vocabulary import role_of

HANDLE_TIME_FLAG = "--handle-time-column"
ColumnFinder = Callable[[str], int | None]  # returns the column that has a role
_MIN_PLAUSIBLE_SECONDS = 20  # another reading of a column is suggested only if it leaves calls this long


@dataclass(frozen=True)
class HandleTimePart:
    """A HandleTimePart is a column that holds a handle time, or one of the durations that add up to it."""

    column: int
    is_total: bool = False  # summed over the calls of a row
    held_column: int | None = None  # for a mean hold time: the column that counts the calls put on hold

    @property
    def needs_handled_calls(self) -> bool:
        """Tell whether it takes the number of handled calls to turn this column into a time per call."""
        return self.is_total or self.held_column is not None


def find_handle_time_parts(
    table: InputTable, layout: TableLayout, find: ColumnFinder, is_log: bool
) -> list[HandleTimePart]:
    """Return the columns that add up to the handle time, the main one first. The list is empty if there are none."""

    def make_part(column: int, role: str) -> HandleTimePart:
        is_total = layout.handle_time_is == "total" if layout.handle_time_is else role.startswith("total_")
        return HandleTimePart(column, is_total, find("held") if role == "hold" else None)

    def mean_or_total(role: str) -> HandleTimePart | None:
        parts = []
        for variant in (role, f"total_{role}"):  # both are looked up, so that look-alikes of either are refused
            column = find(variant)
            if column is not None:
                parts.append(make_part(column, variant))
        return parts[0] if parts else None

    if layout.handle_time_column:
        columns = table.named_columns(layout.handle_time_column, HANDLE_TIME_FLAG)
        return [make_part(column, role_of(table.header[column])) for column in columns]
    whole, talk, hold, wrap_up = map(mean_or_total, ("handle_time", "talk", "hold", "wrap_up"))
    if whole and wrap_up and not (talk or hold or is_log or whole.is_total):
        raise _unclear_wrap_up_error(table, whole.column, wrap_up.column)
    if whole:
        return [whole]
    if talk:
        return [part for part in (talk, hold, wrap_up) if part]
    return []


def _unclear_wrap_up_error(table: InputTable, handle_time: int, wrap_up: int) -> InvalidInput:
    return table.file_error(
        f"{table.quoted_names([handle_time])} may or may not include the wrap-up in {table.quoted_names([wrap_up])}; "
        f"add them with {HANDLE_TIME_FLAG} {table.flag_value([handle_time, wrap_up])}, "
        f"or if it does, give {HANDLE_TIME_FLAG} {table.flag_value([handle_time])}",
        table.header_line,
        settings=[HANDLE_TIME_FLAG],
    )


def add_columns(columns: list[pl.Series]) -> pl.Series:
    """Add up columns row by row. The sum is null where the first is null; a null in any other counts as 0."""
    return sum((column.fill_null(0) for column in columns[1:]), columns[0])


def summed_handle_time_error(table: InputTable, parts: list[HandleTimePart], evidence: str) -> InvalidInput:
    """Return the error for a handle time that looks like a total over the calls, and not like their mean."""
    return table.file_error(
        f"the handle time in {table.quoted_names(part.column for part in parts)} {evidence}, "
        "as a sum over the calls would; give --handle-time-is total, "
        "or if it is each call's, --handle-time-is per-call",
        settings=["--handle-time-is"],
    )


def check_handle_time_length(
    table: InputTable,
    layout: TableLayout,
    parts: list[HandleTimePart],
    cells: pl.Series,
    mean: float,
    calls_per_row: float,
) -> None:
    """Refuse a mean handle time of hours, and name its likely causes. `cells` are those of the main part."""
    if mean <= LONGEST_CALL or layout.duration_unit or layout.handle_time_is == "per-call":
        return
    remedies = []
    settings = ["--duration-unit"]
    clock_cells = cells.filter(cells.str.contains(":"))
    if len(clock_cells) and clock_cells.str.contains(r"^\d+:\d\d:00$").all():
        remedies.append(f"if it is minutes and seconds, which Excel made {clock_cells[0]}, give --duration-unit m")
    elif not len(clock_cells) and mean > 1_000 * _MIN_PLAUSIBLE_SECONDS:
        remedies.append(f"if it is in milliseconds, {duration_text(round(mean / 1_000))}, give --duration-unit ms")
    may_be_sum = not layout.handle_time_is and not parts[0].is_total and calls_per_row > 1
    if may_be_sum and _MIN_PLAUSIBLE_SECONDS < mean / calls_per_row < LONGEST_CALL:
        per_call = duration_text(round(mean / calls_per_row))
        remedies.append(f"if it is a sum, {per_call} a call, give --handle-time-is total")
        settings += ["--handle-time-is"]
    remedies.append("if calls do take so long, give --duration-unit s")
    names = table.quoted_names(part.column for part in parts)
    raise table.file_error(
        f"the handle time in {names} averages {mean / HOUR:.1f} hours; {'; '.join(remedies)}", settings=settings
    )
