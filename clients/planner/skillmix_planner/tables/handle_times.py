"""This module adds up the parts of a handle time, such as talk, hold and wrap-up, and checks its size."""

import polars as pl

from skillmix.checks.plausibility import LONGEST_CALL
from skillmix.units import HOUR, duration_text
from skillmix_planner.tables.table import InputTable

_MIN_PLAUSIBLE_SECONDS = 20  # another reading of a column is suggested only if it leaves calls this long


def add_columns(columns: list[pl.Series]) -> pl.Series:
    """Add up columns row by row. The sum is null where the first is null; a null in any other counts as 0."""
    return sum((column.fill_null(0) for column in columns[1:]), columns[0])


def check_handle_time_length(
    table: InputTable, parts: list[int], cells: pl.Series, mean: float, calls_per_row: float = 1
) -> None:
    """Refuse a mean handle time of hours, and name its likely causes. `cells` are those of the first part.

    `calls_per_row` is 1 unless the parts may be sums over a row's calls.
    """
    if mean <= LONGEST_CALL or table.reading.duration_unit or table.reading.handle_time_is == "per-call":
        return
    remedies = []
    settings = ["--duration-unit"]
    clock_cells = cells.filter(cells.str.contains(":"))
    if len(clock_cells) and clock_cells.str.contains(r"^\d+:\d\d:00$").all():
        remedies.append(f"if it is minutes and seconds, which Excel made {clock_cells[0]}, give --duration-unit m")
    elif not len(clock_cells) and mean > 1_000 * _MIN_PLAUSIBLE_SECONDS:
        remedies.append(f"if it is in milliseconds, {duration_text(round(mean / 1_000))}, give --duration-unit ms")
    may_be_sum = not table.reading.handle_time_is and calls_per_row > 1
    if may_be_sum and _MIN_PLAUSIBLE_SECONDS < mean / calls_per_row < LONGEST_CALL:
        per_call = duration_text(round(mean / calls_per_row))
        remedies.append(f"if it is a sum, {per_call} a call, give --handle-time-is total")
        settings += ["--handle-time-is"]
    remedies.append("if calls do take so long, give --duration-unit s")
    names = table.quoted_names(parts)
    raise table.file_error(
        f"the handle time in {names} averages {mean / HOUR:.1f} hours; {'; '.join(remedies)}", settings=settings
    )
