"""A forecast file, in whatever layout, as one row for each queue and interval."""

import re
from dataclasses import dataclass, replace
from pathlib import Path

import polars as pl

from skillmix import ceilings
from skillmix.checks.faults import quoted
from skillmix_planner.interval_tables.column_values import figures_of, question_handle_times
from skillmix_planner.interval_tables.columns import USED_ROLES, ColumnGroup, sources_of
from skillmix_planner.interval_tables.patience import HangUps
from skillmix_planner.interval_tables.wide_tables import offsets_of, question_queues
from skillmix_planner.tables.clock_errors import with_afternoons
from skillmix_planner.tables.headers import open_table
from skillmix_planner.tables.layout import ForecastLayout, Layout
from skillmix_planner.tables.numbers import Numbers
from skillmix_planner.tables.selection import Selection
from skillmix_planner.tables.table import TOTALS, Table
from skillmix_planner.tables.timed import TimeColumns, refuse_untimed, required, time_columns, with_times
from skillmix_planner.tables.times import Times
from skillmix_planner.tables.vocabulary import is_plain, means, role_of

MOST_ROWS = 5_000_000
_MOST_SPARE = 12  # unused columns of words that are read, in case they explain a repeated time


@dataclass(frozen=True)
class ForecastRows:
    table: Table
    frame: pl.DataFrame  # line, at, queue, calls (null if blank), handle_time (null if blank)
    times: Times
    are_ends: bool  # of their intervals
    spare: pl.DataFrame  # line, and unused columns under their numbers
    queue_columns: list[int]
    kinds: dict[str, str]
    patience: dict[str, float]  # seconds, for the queues whose hang-ups and waits the file has
    has_real_days: bool = True  # false if they were made from longer totals


def _queue_columns(table: Table, layout: Layout, extra: ForecastLayout) -> list[int]:
    if not layout.queue_column and (at := table.with_role("queue", "--queue-column")) is not None:
        has_calls = extra.calls_column or any(role_of(name) in ("calls", "answered") for name in table.header)
        # Beside a column for each queue, "Team" or "Service" may be one more of them.
        if not (has_calls or is_plain(table.header[at]) or any(not value[0].isdigit() for value in table.values(at))):
            return []
    return table.take("queue", layout.queue_column, "--queue-column")


def _spare_columns(table: Table) -> list[int]:
    def fewness(at: int) -> tuple[bool, int]:
        values = table.values(at)
        return all(re.fullmatch(r"[-+\d.,:%]+", value) for value in values), len(values)

    return sorted((at for at in table.free() if table.values(at)), key=fewness)[:_MOST_SPARE]


def _timed(table: Table, frame: pl.DataFrame, columns: TimeColumns, layout: Layout) -> tuple[pl.DataFrame, Times]:
    if not columns:  # all times are across the top
        frame = frame.filter(~pl.any_horizontal(pl.exclude("line").str.contains(TOTALS))).with_columns(
            at=pl.lit(0, pl.Int64)
        )
        return frame, Times(frame["at"], False, False)
    frame, times = with_times(table, frame, columns, layout)
    refuse_untimed(table, frame, columns)
    return frame, times


def read_forecast_rows(path: Path, layout: Layout, extra: ForecastLayout, is_history: bool = False) -> ForecastRows:
    given = layout.given_columns() + extra.given_columns()
    table = open_table(path, layout, given, lambda name: role_of(name) in USED_ROLES)
    table.is_history = is_history
    if len(table.header) > 3 * ceilings.QUEUES:
        raise table.refuse(f"has more columns than the limit of {ceilings.QUEUES} queues can use", table.header_line)
    if layout.handle_time_is == "with-wait":
        raise table.refuse("--handle-time-is with-wait is for a call log; a forecast has no waits to take off")
    columns = time_columns(table, layout)
    if not any(":" in name for name in table.header):
        required(table, columns)
    selection = Selection(table, layout, _queue_columns(table, layout, extra))
    sources = sources_of(table, layout, extra, bool(selection.queue))
    table.used.update(at for source in sources for at in source.columns())
    hang_ups = HangUps.of(table, sources)
    spare = _spare_columns(table)
    frame = selection.rows(table.read([*table.used, *spare], MOST_ROWS, has_sections=True))
    table.refuse_broken_rows()
    frame, times = _timed(table, frame, columns, layout)

    numbers = Numbers(table, frame, sorted({at for source in sources for at in source.columns()}), layout.decimal)
    figures = [figures_of(table, frame, numbers, layout, source) for source in sources]
    offsets = offsets_of(table, layout, sources, times) if sources[0].owner else None
    if offsets:
        times = replace(times, dated=times.dated or offsets.dated, zoned=times.zoned or offsets.zoned)
    elif sources[0].owner and not extra.queue_columns:
        if selection.queue:
            raise table.missing("has no column of calls that is known by name", "--calls-column")
        question_queues(table, sources, [calls for calls, _ in figures])
    if not offsets:
        required(table, columns)

    parts = []
    for number, (source, (calls, handle_time)) in enumerate(zip(sources, figures, strict=True)):
        at = frame["at"] + (offsets.seconds[number] if offsets else 0)
        queue = selection.names(frame, "" if offsets else source.owner)
        parts.append(frame.select("line", at=at, queue=queue, calls=calls, handle_time=handle_time))
    patience = hang_ups.patience(table, frame, layout, parts[0]) if hang_ups else {}
    rows = with_afternoons(table, _without_totals(table, pl.concat(parts)), layout, in_order=True)
    question_handle_times(table, layout, frame, rows, sources[0])
    table.notes.insert(0, _described(table, columns, selection, sources, offsets))
    table.note_unused()
    are_ends = (extra.time_is or (columns and role_of(table.header[columns.time[0]]))) == "end"
    if not extra.time_is and columns.between == ":" and not are_ends and "24" in table.values(columns.time[0]):
        raise table.refuse("has an hour 24, so each hour may be the one that then ends; give --time-is end or start")
    return ForecastRows(
        table, rows, times, are_ends, frame.select("line", *map(str, spare)), selection.queue, selection.kinds, patience
    )


def _described(
    table: Table, columns: TimeColumns, selection: Selection, sources: list[ColumnGroup], offsets: Times | None
) -> str:
    first, across = sources[0], f"{len(sources)} columns from {quoted(sources[0].owner)}"
    when = [table.names([at for at in columns.numbers() if table.header[at]], " and ") or "the first column"] * bool(
        columns
    )
    when += [across] * bool(offsets)
    whose = f"a queue for each of {across}" if first.owner and not offsets else selection.described()
    times = " + ".join(table.names([part.at]) + " / calls handled" * part.is_total for part in first.parts)
    figures = [f"calls = {table.names(first.calls)}"] * (not first.owner) + [f"handle time = {times}"] * bool(times)
    kind = "history" if table.is_history else "forecast"
    return f"Read as a {kind}: time from {' and '.join(when)}; {'; '.join([whose, *figures])}."


def _without_totals(table: Table, frame: pl.DataFrame) -> pl.DataFrame:
    for line in frame.filter(pl.col("queue") == "")["line"].head(1):
        raise table.refuse("has no queue; fill it in on every row", line)
    names = frame["queue"].unique().sort().to_list()
    totals = [name for name in names[: 10 * ceilings.QUEUES] if means(name, "total")] if len(names) > 1 else []
    table.notes += [f"{quoted(name)} was taken to be a total, and left out." for name in totals]
    return frame.filter(~pl.col("queue").is_in(totals))
