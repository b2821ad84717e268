"""A forecast file, long or wide, as one row for each queue and interval."""

import re
from dataclasses import dataclass
from pathlib import Path

import polars as pl

from skillmix import ceilings
from skillmix.checks.faults import quoted
from skillmix.units import listing
from skillmix_client._tables.layout import CALLS_NAMES, HANDLE_TIME_NAMES, QUEUE_NAMES, ForecastLayout, Layout
from skillmix_client._tables.numbers import Numbers, mapped
from skillmix_client._tables.table import Table, clean, key, open_table
from skillmix_client._tables.timed import refuse_untimed, time_columns, with_times

MOST_ROWS = 2_000_000
UNNAMED = "calls"  # the queue of a forecast that names none
_TOTAL = re.compile(r"(grand|sub)?totals?|totalcalls|sum|all|allqueues")
_NO_QUEUE = re.compile(r"id|index|row|week|weekday|month|year|(interval|period)?end(time)?|unnamed\d*")
_OWN_HANDLE_TIME = re.compile(r"(?i)(.+?)[\s_-]+(?:aht|handle[ _]time)\b.*|(?:aht|handle[ _]time)[\s_:-]+(.+)")
_OWN_CALLS = re.compile(r"(?i)[\s_-]+(calls|offered|volume|contacts)$|^(calls|offered|volume|contacts)[\s_:-]+")


@dataclass(frozen=True)
class ForecastRows:
    table: Table
    frame: pl.DataFrame  # line, at, queue, calls (null if blank), handle_time (null if blank)
    dated: bool


def read_forecast_rows(path: Path, layout: Layout, extra: ForecastLayout) -> ForecastRows:
    known = {key(name) for name in (*layout.column_names(), *CALLS_NAMES, extra.calls_column or "calls")}
    table = open_table(path, layout.sheet, lambda name: key(name) in known)
    columns = time_columns(table, layout)
    columns["queue"] = table.find(QUEUE_NAMES, layout.queue_column, "--queue-column", (*columns.values(),))
    calls = table.find(CALLS_NAMES, extra.calls_column, "--calls-column", (*columns.values(),))
    handle_time = table.find(
        HANDLE_TIME_NAMES, layout.handle_time_column, "--handle-time-column", (*columns.values(), calls)
    )
    others = [at for at in range(len(table.header)) if at not in (*columns.values(), calls, handle_time)]
    if calls is None and columns["queue"] is not None:
        raise table.missing("has no column of calls that is known by name", "--calls-column")
    if (
        calls is not None
        and columns["queue"] is None
        and not extra.calls_column
        and key(table.header[calls]) == "totalcalls"
        and others
    ):
        others.append(calls)
        calls = None
    if len(table.header) > 3 * ceilings.QUEUES:
        raise table.refuse(f"has more columns than the limit of {ceilings.QUEUES} queues can use", table.header_line)
    values = [at for at in (calls, handle_time) if at is not None] + (others if calls is None else [])
    frame = table.read(columns | {str(at): at for at in values}, MOST_ROWS)
    table.refuse_broken_rows()
    frame, dated = with_times(table, frame, layout)
    refuse_untimed(table, frame)
    if calls is None:
        queues = _wide_queues(table, frame, others, handle_time)
    else:
        queues = {UNNAMED: (calls, handle_time)}
        if unused := [quoted(table.header[at]) for at in others if table.header[at]]:
            table.notes.append(f"These columns were not used: {listing(unused)}.")
    used = {str(at) for pair in queues.values() for at in pair if at is not None}
    numbers = Numbers(table, frame, sorted(used), layout.decimal)
    parts = []
    for name, (calls_at, handle_time_at) in queues.items():
        counts = _checked(table, frame, calls_at, numbers.plain(str(calls_at)), "number of calls")
        times = pl.Series([None] * len(frame), dtype=pl.Float64)
        if handle_time_at is not None:
            times = numbers.durations(str(handle_time_at), table.header[handle_time_at], layout.duration_unit, True)
            # Exports write a dash or #DIV/0! for the handle time of no calls.
            some = counts.fill_null(0) > 0
            _checked(table, frame.filter(some), handle_time_at, times.filter(some), "duration")
        queue = pl.lit(name) if columns["queue"] is None else _queue_names(table, frame)
        parts.append(frame.select("line", "at", queue=queue, calls=counts, handle_time=times))
    return ForecastRows(table, _without_totals(table, pl.concat(parts)), dated)


def _checked(table: Table, frame: pl.DataFrame, column: int, values: pl.Series, kind: str) -> pl.Series:
    texts = frame[str(column)]
    for row in frame.filter((texts != "") & ~values.is_between(0, 1e12).fill_null(False)).head(1).iter_rows(named=True):
        raise table.refuse(
            f"{quoted(row[str(column)])} is no {kind}; give one, or leave the cell empty", row["line"], column
        )
    return values


def _queue_names(table: Table, frame: pl.DataFrame) -> pl.Series:
    for line in frame.filter(pl.col("queue") == "")["line"].head(1):
        raise table.refuse("has no queue; fill it in on every row", line)
    return one_spelling(table, frame["queue"])


def folded(name: str) -> str:
    return " ".join(clean(name).casefold().split())


def one_spelling(table: Table, names: pl.Series) -> pl.Series:
    """Names that differ only in case or spacing become the most common of them."""
    spellings: dict[str, str] = {}

    for name, _ in sorted(names.value_counts().iter_rows(), key=lambda pair: (-pair[1], pair[0])):
        if (usual := spellings.setdefault(folded(name), clean(name))) != clean(name):
            table.notes.append(f"The queue {quoted(name)} was taken to be {quoted(usual)}.")
    return mapped(names, lambda name: spellings[folded(name)], pl.String)


def _without_totals(table: Table, frame: pl.DataFrame) -> pl.DataFrame:
    names = frame["queue"].unique().to_list()
    totals = [name for name in names if _TOTAL.fullmatch(key(name))] if len(names) > 1 else []
    table.notes += [f"{quoted(name)} was taken to be a total, and left out." for name in totals]
    return frame.filter(~pl.col("queue").is_in(totals))


def _wide_queues(
    table: Table, frame: pl.DataFrame, columns: list[int], shared: int | None
) -> dict[str, tuple[int, int | None]]:
    """Each queue's columns of calls and of handle time."""
    named = [at for at in columns if table.header[at] and not _NO_QUEUE.fullmatch(key(table.header[at]))]
    numeric = [at for at in named if frame[str(at)].str.contains(r"^'?[-+]?[.,]?\d").any()]
    if unused := [quoted(table.header[at]) for at in columns if at not in numeric and table.header[at]]:
        table.notes.append(f"These columns were not used: {listing(unused)}.")
    own = {key(match[1] or match[2]): at for at in numeric if (match := _OWN_HANDLE_TIME.fullmatch(table.header[at]))}
    queues: dict[str, tuple[int, int | None]] = {}
    for at in numeric:
        if at not in own.values():
            name = _OWN_CALLS.sub("", table.header[at]) if own else table.header[at]
            if name in queues:
                raise table.refuse(f"has two columns for {quoted(name)}; rename or remove one", table.header_line)
            queues[name] = at, own.get(key(name), shared)
    if not queues:
        raise table.missing("has no column of calls", "--calls-column")
    return queues
