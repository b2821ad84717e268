"""A call log as one row a call, with an account of the rows left out."""

from dataclasses import dataclass
from pathlib import Path

import polars as pl

from skillmix import ceilings
from skillmix.checks.faults import quoted
from skillmix.units import listing
from skillmix_client._intake.forecast_rows import UNNAMED, one_spelling
from skillmix_client._tables.layout import HANDLE_TIME_NAMES, QUEUE_NAMES, Layout, LogLayout
from skillmix_client._tables.numbers import Numbers, mapped
from skillmix_client._tables.table import Table, key, open_table
from skillmix_client._tables.timed import time_columns, with_times

MOST_ROWS = 30_000_000
_WAIT_NAMES = ("wait", "wait time", "waited", "queue time")
_OUTCOME_NAMES = ("outcome", "result", "disposition", "status")


@dataclass(frozen=True)
class CallLog:
    table: Table
    calls: pl.DataFrame  # at, queue, wait, handle_time (null unless answered and over 0), hung_up
    dated: bool
    account: list[str]


def _columns(table: Table, layout: Layout, extra: LogLayout) -> dict[str, int | None]:
    columns = time_columns(table, layout)
    for name, usual, given in (
        ("queue", QUEUE_NAMES, layout.queue_column),
        ("wait", _WAIT_NAMES, extra.wait_column),
        ("handle_time", HANDLE_TIME_NAMES, layout.handle_time_column),
        ("outcome", _OUTCOME_NAMES, extra.outcome_column),
    ):
        flag = f"--{name.replace('_', '-')}-column"
        columns[name] = table.find(usual, given, flag, (*columns.values(),))
        # Without spare columns there is no queue to overlook.
        if columns[name] is None and (name != "queue" or len(table.header) > 4):
            raise table.missing(f"has no column for the {name.replace('_', ' ')} that is known by name", flag)
    return columns


def _hung_up(table: Table, outcomes: pl.Series, extra: LogLayout) -> pl.Series:
    """Null for any other outcome."""
    meanings = {
        word.strip().casefold(): hung_up
        for words, hung_up in ((extra.answered, False), (extra.abandoned, True))
        for word in words.split(",")
    }
    hung_up = mapped(outcomes, lambda word: meanings.get(word.casefold()), pl.Boolean)
    if len(outcomes) and not (~hung_up).any():
        found = listing([quoted(word) for word in outcomes.value_counts(sort=True)[:50, 0]])
        raise table.refuse(f"has no answered call. Its outcomes are {found}; name them with --answered and --abandoned")
    return hung_up


def read_call_log(path: Path, layout: Layout, extra: LogLayout) -> CallLog:
    given = filter(None, (extra.wait_column, extra.outcome_column))
    known = {key(name) for name in (*layout.column_names(), *_WAIT_NAMES, *_OUTCOME_NAMES, *given)}
    table = open_table(path, layout.sheet, lambda name: key(name) in known)
    columns = _columns(table, layout, extra)
    frame, dated = with_times(table, table.read(columns, MOST_ROWS), layout)
    numbers = Numbers(table, frame, ["wait", "handle_time"], layout.decimal)
    headers = {name: table.header[columns[name] or 0] for name in ("wait", "handle_time")}
    calls = frame.select(
        "line",
        "at",
        "outcome",
        queue="queue" if "queue" in frame.columns else pl.lit(UNNAMED),
        hung_up=_hung_up(table, frame["outcome"], extra),
        **{
            name: numbers.durations(name, header, layout.duration_unit, name != "wait")
            for name, header in headers.items()
        },
    )
    del frame, numbers
    rows = len(calls) + len(table.broken)
    reasons = [_reason(pl.Series([line for line, _ in table.broken]), "with the wrong number of cells")]

    def sound(column: str) -> pl.Expr:
        return pl.col(column).is_between(0, ceilings.DURATION_SECONDS).fill_null(False)

    others = calls.filter(pl.col("hung_up").is_null())["outcome"].unique().sort().head(20)
    named = listing([quoted(word) for word in others], 5)
    for why, faulty in {
        "with a time that cannot be read": pl.col("at").is_null(),
        "without a queue": pl.col("queue") == "",
        f"with another outcome ({named}; see --answered and --abandoned)": pl.col("hung_up").is_null(),
        "with a wait that is missing, negative or no duration": ~sound("wait"),
        "that hung up without a wait, and so never reached the queue": pl.col("hung_up") & (pl.col("wait") == 0),
    }.items():
        if (mask := calls.select(faulty).to_series()).any():
            reasons.append(_reason(calls["line"].filter(mask), why))
            calls = calls.filter(~mask)
    account = [
        f"{rows:,} rows, of which {rows - len(calls):,} were left out{':' if rows > len(calls) else '.'}",
        *filter(None, reasons),
    ]
    if 2 * len(calls) < rows:
        raise table.refuse(f"most rows cannot be used. {' '.join(account)} Check the columns that were chosen")
    timed = ~pl.col("hung_up") & sound("handle_time") & (pl.col("handle_time") > 0)
    untimed = calls.select(pl.col("line").filter(~pl.col("hung_up") & ~timed)).to_series()
    account += filter(
        None, [_reason(untimed, "answered without a usable handle time count as calls, but not in its fit")]
    )
    calls = calls.select(
        "at",
        "wait",
        "hung_up",
        queue=one_spelling(table, calls["queue"]),
        handle_time=pl.when(timed).then("handle_time"),
    )
    return CallLog(table, calls, dated, account)


def _reason(lines: pl.Series, why: str) -> str:
    shown = ", ".join(map(str, lines.head(3))) + (", ..." if len(lines) > 3 else "")
    return f"- {len(lines):,} {why} (line{'s' * (len(lines) > 1)} {shown})." if len(lines) else ""
