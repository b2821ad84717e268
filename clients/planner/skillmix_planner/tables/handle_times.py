"""A handle time, built from whatever parts of it a table has."""

from collections.abc import Callable
from dataclasses import dataclass

import polars as pl

from skillmix.checks.faults import InvalidInput
from skillmix.checks.plausibility import LONGEST_CALL
from skillmix.units import HOUR, duration_text
from skillmix_planner.tables.layout import Layout
from skillmix_planner.tables.table import Table
from skillmix_planner.tables.vocabulary import role_of

FLAG = "--handle-time-column"
Find = Callable[[str], int | None]  # the column with a role
_PLAUSIBLE_SECONDS = 20


@dataclass(frozen=True)
class Part:
    at: int
    is_total: bool = False
    held: int | None = None  # the column with the calls over which it is a mean, if that is not all of them


def parts_of(table: Table, layout: Layout, find: Find, is_log: bool) -> list[Part]:
    """The first is the main one."""

    def part(at: int, role: str) -> Part:
        stated = layout.handle_time_is and layout.handle_time_is == "total"
        return Part(
            at, role.startswith("total_") if stated is None else stated, find("held") if role == "hold" else None
        )

    def either(role: str) -> list[Part]:
        return [part(at, own) for own in (role, f"total_{role}") if (at := find(own)) is not None][:1]

    if layout.handle_time_column:
        return [part(at, role_of(table.header[at])) for at in table.given(layout.handle_time_column, FLAG)]
    whole, talk, hold, wrap_up = map(either, ("handle_time", "talk", "hold", "wrap_up"))
    if whole and wrap_up and not (talk or hold or is_log or whole[0].is_total):
        one, both = table.as_flag([whole[0].at]), table.as_flag([whole[0].at, wrap_up[0].at])
        raise table.refuse(
            f"{table.names([whole[0].at])} may or may not include the wrap-up in {table.names([wrap_up[0].at])}; "
            f"add them with {FLAG} {both}, or if it does, give {FLAG} {one}",
            table.header_line,
        )
    return whole or (talk + hold + wrap_up if talk else [])


def added(values: list[pl.Series]) -> pl.Series:
    """Null where the first is."""
    return sum((more.fill_null(0) for more in values[1:]), values[0])


def refuse_as_sum(table: Table, parts: list[Part], sign: str) -> InvalidInput:
    return table.refuse(
        f"the handle time in {table.names(part.at for part in parts)} {sign}, as a sum over the calls would; "
        "give --handle-time-is total, or if it is each call's, --handle-time-is per-call"
    )


def question_length(
    table: Table, layout: Layout, parts: list[Part], texts: pl.Series, mean: float, calls: float
) -> None:
    """Asks about a mean call of hours. `texts` are the main part's cells, and `calls` those of a usual row."""
    if mean <= LONGEST_CALL or layout.duration_unit or layout.handle_time_is == "per-call":
        return
    length, clocks = f"averages {mean / HOUR:.1f} hours", texts.filter(texts.str.contains(":"))
    may_be_sum = not layout.handle_time_is and not parts[0].is_total and calls > 1
    if len(clocks) and clocks.str.contains(r"^\d+:\d\d:00$").all():
        causes = [f"if it is minutes and seconds, which Excel made {clocks[0]}, give --duration-unit m"]
    else:
        in_ms = f"if it is in milliseconds, {duration_text(round(mean / 1_000))}, give --duration-unit ms"
        causes = [in_ms] * (not len(clocks) and mean > 1_000 * _PLAUSIBLE_SECONDS)
    if may_be_sum and _PLAUSIBLE_SECONDS < mean / calls < LONGEST_CALL:
        causes.append(f"if it is a sum, {duration_text(round(mean / calls))} a call, give --handle-time-is total")
    causes.append("if calls do take so long, give --duration-unit s")
    raise table.refuse(f"the handle time in {table.names(part.at for part in parts)} {length}; {'; '.join(causes)}")
