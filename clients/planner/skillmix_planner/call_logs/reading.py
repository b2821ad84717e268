"""A call log as one row a call, with an account of the rows left out."""

from dataclasses import dataclass
from pathlib import Path

import polars as pl

from skillmix import ceilings
from skillmix.checks.faults import quoted
from skillmix.units import DAY, HOUR, listing
from skillmix_planner.call_logs.durations import Durations
from skillmix_planner.call_logs.outcomes import hung_up, outcome_column
from skillmix_planner.call_logs.queue_log import calls_of
from skillmix_planner.tables.clock import question_night, with_afternoons
from skillmix_planner.tables.headers import table_in
from skillmix_planner.tables.layout import Layout, LogLayout
from skillmix_planner.tables.rows import EVENTS, sheets
from skillmix_planner.tables.selection import Selection
from skillmix_planner.tables.table import Table
from skillmix_planner.tables.timed import required, time_columns, with_times
from skillmix_planner.tables.vocabulary import role_of

MOST_ROWS = 30_000_000


@dataclass(frozen=True)
class CallLog:
    table: Table
    calls: pl.DataFrame  # at, queue, wait (null if unknown), handle_time (null unless answered and over 0), hung_up
    dated: bool
    account: list[str]
    kinds: dict[str, str]  # chat or deferred, for the queues whose channel is that


def _open(path: Path, layout: Layout, extra: LogLayout) -> Table:
    notes: list[str] = []
    found = (
        (name, kind, calls_of(rows) if kind == EVENTS else rows) for name, kind, rows in sheets(path, layout, notes)
    )
    given = layout.given_columns() + extra.given_columns()
    return table_in(path, found, notes, given, lambda name: role_of(name) not in ("", "other"))


def read_call_log(path: Path, layout: Layout, extra: LogLayout) -> CallLog:
    table = _open(path, layout, extra)
    if layout.handle_time_is == "total":
        raise table.refuse("--handle-time-is total is for a forecast; a log has a row for each call")
    columns = required(table, time_columns(table, layout))
    queue, outcome = table.take("queue", layout.queue_column, "--queue-column"), outcome_column(table, extra)
    durations, selection = Durations(table, layout, extra), Selection(table, layout, queue)
    if (
        not outcome
        and (volume := table.with_role("calls", "--where")) is not None
        and table.values(volume) - {"0", "1"}
    ):
        raise table.refuse(f"counts {table.names([volume])} in each row, as a forecast does; use skillmix import")
    frame, times = with_times(table, selection.rows(table.read(table.used, MOST_ROWS)), columns, layout)
    if times.dated and len(frame) > 1 and (frame["at"] % DAY == 0).all():
        raise table.missing("has dates, but no times of day", "--time-column")

    calls = frame.select("line", "at", queue=selection.names(frame), outcome=str(outcome[0]) if outcome else pl.lit(""))
    calls = calls.with_columns(**durations.read(frame))
    was_handled = (calls["handle_time"] > 0).fill_null(False)
    if outcome:
        calls = calls.with_columns(hung_up=hung_up(table, outcome[0], calls["outcome"], was_handled, extra))
    else:
        calls = calls.with_columns(hung_up=~was_handled)
    calls = durations.without_waits(calls, bool(outcome))
    durations.question(frame, calls)
    del frame

    calls, account = _usable(table, with_afternoons(table, calls, layout, in_order=False))
    hours = dict(calls.group_by(pl.col("at") % DAY // HOUR).len().iter_rows())
    question_night(table, layout, times, ((hour * HOUR, count) for hour, count in hours.items()))
    ending = f"outcome from {table.names(outcome)}" if outcome else "a call with no handle time hung up"
    reading = [
        f"time from {table.names(columns.numbers(), ' and ')}",
        selection.described(),
        durations.described(),
        ending,
    ]
    how = (
        "Asterisk's queue_log, whose talk times leave out wrap-up" if table.delimiter == EVENTS else "; ".join(reading)
    )
    table.notes.insert(0, f"Read as a call log: {how}.")
    table.note_unused()
    return CallLog(table, calls, times.dated, account, selection.kinds)


def _sound(column: str) -> pl.Expr:
    return pl.col(column).is_between(0, ceilings.DURATION_SECONDS).fill_null(False)


def _usable(table: Table, calls: pl.DataFrame) -> tuple[pl.DataFrame, list[str]]:
    rows = len(calls) + len(table.broken)
    reasons = [_reason(pl.Series([line for line, _ in table.broken]), "with the wrong number of cells")]
    others = calls.filter(pl.col("hung_up").is_null())["outcome"].unique().sort().head(20)
    named = listing([quoted(word) for word in others], 5)
    # Some systems write 0 for every hang-up's wait, which then tells nothing.
    waits = calls.filter("hung_up")["wait"]
    if len(waits) > 1 and (waits == 0).all(ignore_nulls=False):
        calls = calls.with_columns(wait=pl.when(~pl.col("hung_up")).then("wait"))
    for why, faulty in {
        "with a time that cannot be read": pl.col("at").is_null(),
        "without a queue": pl.col("queue") == "",
        f"with another outcome ({named}; see --answered and --abandoned)": pl.col("hung_up").is_null(),
        "with a wait that is negative or no duration": pl.col("wait").is_not_null() & ~_sound("wait"),
        "that hung up without a wait, and so never reached the queue": pl.col("hung_up") & pl.col("wait").eq_missing(0),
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
    timed = ~pl.col("hung_up") & _sound("handle_time") & (pl.col("handle_time") > 0)
    untimed = calls.select(pl.col("line").filter(~pl.col("hung_up") & ~timed)).to_series()
    account += filter(
        None, [_reason(untimed, "answered without a usable handle time count as calls, but not in its fit")]
    )
    return calls.select("at", "wait", "hung_up", "queue", handle_time=pl.when(timed).then("handle_time")), account


def _reason(lines: pl.Series, why: str) -> str:
    shown = ", ".join(map(str, lines.head(3))) + (", ..." if len(lines) > 3 else "")
    return f"- {len(lines):,} {why} (line{'s' * (len(lines) > 1)} {shown})." if len(lines) else ""
