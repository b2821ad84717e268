"""A call log as one row a call, with an account of the rows left out."""

import re
from dataclasses import dataclass
from pathlib import Path

import polars as pl

from skillmix import ceilings
from skillmix.checks.faults import quoted
from skillmix.units import DAY, HOUR, listing
from skillmix_planner.call_logs.durations import Durations
from skillmix_planner.call_logs.format_3cx import folded_legs
from skillmix_planner.call_logs.format_asterisk import calls_of
from skillmix_planner.call_logs.outcomes import hung_up, outcome_column
from skillmix_planner.call_logs.repeated_ids import id_column, one_row_each
from skillmix_planner.tables.clock_errors import question_night, with_afternoons
from skillmix_planner.tables.headers import table_in
from skillmix_planner.tables.layout import Layout, LogLayout
from skillmix_planner.tables.numbers import mapped
from skillmix_planner.tables.rows import EVENTS, sheets
from skillmix_planner.tables.selection import Selection, folded
from skillmix_planner.tables.table import Table
from skillmix_planner.tables.timed import required, time_columns, with_times
from skillmix_planner.tables.vocabulary import means, role_of

MOST_ROWS = 30_000_000
_LEAST_INTERVAL = 300
NO_QUEUE = "no queue"
_FEW = 0.02  # of the calls, which change no figure much
_MOST_UNTIMED = 0.1  # of the rows; more than slips explain


@dataclass(frozen=True)
class CallLog:
    table: Table
    # at, queue, wait and agent (null if unknown), handle_time (null unless answered and over 0), hung_up
    calls: pl.DataFrame
    dated: bool
    account: list[str]
    kinds: dict[str, str]  # chat or deferred, for the queues whose channel is that
    doubts: list[str]  # what may bend any figure that is taken from it


def _open(path: Path, layout: Layout, extra: LogLayout) -> Table:
    notes: list[str] = []
    found = (
        (name, kind, calls_of(rows) if kind == EVENTS else folded_legs(rows, notes))
        for name, kind, rows in sheets(path, layout, notes)
    )
    given = layout.given_columns() + extra.given_columns()
    return table_in(path, found, notes, given, lambda name: role_of(name) not in ("", "other"))


def looks_like_a_log(path: Path, layout: Layout) -> bool:
    """By its header, which counts no calls, and has what only single calls have."""
    table = _open(path, layout, LogLayout())
    roles = {role_of(name) for at, name in enumerate(table.header) if table.values(at) - {"0", "1"}}
    has_times = any(
        re.search(r":\d\d:(?!00)\d\d", value)
        for at, name in enumerate(table.header)
        if role_of(name) in ("time", "date")
        for value in table.values(at)
    )
    return "calls" not in roles and bool(has_times or roles & {"wait", "outcome"})


def _queue_column(table: Table, layout: Layout) -> list[int]:
    queue = table.take("queue", layout.queue_column, "--queue-column")
    if queue and not layout.queue_column and table.is_identifier(queue[0]):
        table.notes.append(f"{table.names(queue)} differs in nearly every row, so it is no queue; see --queue-column.")
        return []
    return queue


def _agent_column(table: Table, extra: LogLayout) -> list[int]:
    if extra.agent_column:
        return [] if extra.agent_column.lower() == "none" else table.take("", extra.agent_column, "--agent-column")[:1]
    columns = [at for at in table.headed("agent_header") if not table.is_identifier(at)][:1]
    table.used.update(columns)
    return columns


def _agents(names: pl.Series) -> pl.Series:
    return mapped(names, lambda name: None if means(name, "nobody") or not name.strip("-") else folded(name), pl.String)


def read_call_log(path: Path, layout: Layout, extra: LogLayout, needs_handle_times: bool = True) -> CallLog:
    table = _open(path, layout, extra)
    if layout.handle_time_is == "total":
        raise table.refuse("--handle-time-is total is for a forecast; a log has a row for each call")
    columns = required(table, time_columns(table, layout))
    queue, outcome = _queue_column(table, layout), outcome_column(table, extra)
    agent, durations = _agent_column(table, extra), Durations(table, layout, extra)
    selection, call = Selection(table, layout, queue), id_column(table)
    if (
        not outcome
        and (volume := table.with_role("calls", "--where")) is not None
        and table.values(volume) - {"0", "1"}
    ):
        raise table.refuse(f"counts {table.names([volume])} in each row, as a forecast does; use skillmix import")
    if needs_handle_times and not durations.has_handle_times:
        raise table.missing(
            "has no column of handle times that is known by name, and no --handle-time 4m or the like",
            "--handle-time-column",
        )
    frame, times = with_times(table, selection.rows(table.read(table.used, MOST_ROWS)), columns, layout)
    if times.dated and len(frame) > 1 and (frame["at"] % DAY == 0).all():
        raise table.missing("has dates, but no times of day", "--time-column")

    is_bare = not (outcome or call or agent or durations.has_handle_times)
    if is_bare and frame["at"].n_unique() > 3 and (frame["at"] % _LEAST_INTERVAL == 0).all():
        raise table.refuse(
            "has a row for each interval, as a forecast does, and not for each call; use skillmix import"
        )

    calls = frame.select("line", "at", queue=selection.names(frame), outcome=str(outcome[0]) if outcome else pl.lit(""))
    calls = calls.with_columns(
        **durations.read(frame), agent=_agents(frame[str(agent[0])]) if agent else pl.lit(None, pl.String)
    )
    was_handled = (calls["handle_time"] > 0).fill_null(not durations.has_handle_times)
    if outcome:
        calls = calls.with_columns(hung_up=hung_up(table, outcome[0], calls["outcome"], was_handled, extra))
    else:
        calls = calls.with_columns(hung_up=~was_handled)
    calls = durations.without_waits(calls, bool(outcome))
    durations.question(frame, calls)
    calls = calls.with_columns(id=frame[str(call[0])]) if call else calls
    del frame

    calls = _without_machines(table, calls, [*queue, *agent], selection.filtered)
    calls = one_row_each(table, call[0], calls, extra.same_id) if call else calls
    calls, account, doubts = _usable(table, with_afternoons(table, calls, layout, in_order=False))
    hours = dict(calls.group_by(pl.col("at") % DAY // HOUR).len().iter_rows())
    question_night(table, layout, times, ((hour * HOUR, count) for hour, count in hours.items()))
    ending = "a call with no handle time hung up" if durations.has_handle_times else "nobody hung up"
    ending = f"outcome from {table.names(outcome)}" if outcome else ending
    reading = [
        f"time from {table.names(columns.numbers(), ' and ')}",
        selection.described(),
        durations.described(),
        ending,
        *[f"agent from {table.names(agent)}"] * bool(agent),
    ]
    how = (
        "Asterisk's queue_log, whose talk times leave out wrap-up" if table.delimiter == EVENTS else "; ".join(reading)
    )
    table.notes.insert(0, f"Read as a call log: {how}.")
    table.note_unused()
    return CallLog(table, calls, times.dated, account, selection.kinds, doubts)


def _without_machines(table: Table, calls: pl.DataFrame, columns: list[int], filtered: set[int]) -> pl.DataFrame:
    for field in ("queue", "agent") if not filtered.intersection(columns) else ():
        names = [name for name in calls[field].drop_nulls().unique().sort().head(10_000) if means(name, "machine")]
        is_machine = calls[field].is_in(names).fill_null(False)
        if 0 < (count := is_machine.sum()) < len(calls):
            which = listing([quoted(name) for name in names])
            table.notes.append(f"Left out as no inbound work: {count:,} rows of {which}; --where says otherwise.")
            calls = calls.filter(~is_machine)
    return calls


def _sound(column: str) -> pl.Expr:
    return pl.col(column).is_between(0, ceilings.DURATION_SECONDS).fill_null(False)


def _usable(table: Table, calls: pl.DataFrame) -> tuple[pl.DataFrame, list[str], list[str]]:
    """With an account of all rows, and doubts."""
    rows = len(calls) + len(table.broken)
    if (untimed := calls.filter(pl.col("at").is_null())["line"]).len() > max(_MOST_UNTIMED * rows, 2):
        message = f"{len(untimed):,} rows have no time that can be read. If they are further legs of the call above, "
        raise table.refuse(message + "export a row for each call, or keep the agents' legs with --where", untimed[0])
    reasons = [_reason(pl.Series([line for line, _ in table.broken]), "with the wrong number of cells")]
    others = calls.filter(pl.col("hung_up").is_null())["outcome"].unique().sort().head(20)
    named = listing([quoted(word) for word in others], 5)
    # Some systems write 0 for every hang-up's wait, which then tells nothing.
    waits = calls.filter("hung_up")["wait"]
    if len(waits) > 1 and (waits == 0).all(ignore_nulls=False):
        calls = calls.with_columns(wait=pl.when(~pl.col("hung_up")).then("wait"))
    doubts = []
    if (lost := len(calls.filter(pl.col("hung_up").is_null(), pl.col("wait") > 0))) > _FEW * rows:
        doubts.append(f"{lost:,} callers who waited are left out for their outcome ({named}); see --abandoned.")
    for why, faulty in {
        "with a time that cannot be read": pl.col("at").is_null(),
        f"with another outcome ({named}; see --answered and --abandoned)": pl.col("hung_up").is_null(),
        "with a wait that is negative or no duration": pl.col("wait").is_not_null() & ~_sound("wait"),
        "that hung up without a wait, and so never reached the queue": pl.col("hung_up") & pl.col("wait").eq_missing(0),
    }.items():
        if (mask := calls.select(faulty).to_series()).any():
            reasons.append(_reason(calls["line"].filter(mask), why))
            calls = calls.filter(~mask)
    further, lost = "further " * any(note.startswith("Left out") for note in table.notes), rows - len(calls)
    account = [f"{rows:,} {further}rows, of which {lost:,} were left out{':' if lost else '.'}", *filter(None, reasons)]
    if 2 * len(calls) < rows:
        raise table.refuse(f"most rows cannot be used. {' '.join(account)} Check the columns that were chosen")
    calls = _with_waits(_with_queues(calls, account), account)
    if (
        nameless := (agents := calls.filter(~pl.col("hung_up"))["agent"]).null_count()
    ) > _FEW * rows and agents.count():
        doubts.append(f"{nameless:,} answered calls name no agent, so too few people may be counted as at work.")
    timed = ~pl.col("hung_up") & _sound("handle_time") & (pl.col("handle_time") > 0)
    untimed = calls.select(pl.col("line").filter(~pl.col("hung_up") & ~timed)).to_series()
    if calls["handle_time"].count():
        account += filter(
            None, [_reason(untimed, "answered without a usable handle time count as calls, but not in its fit")]
        )
    calls = calls.select("at", "wait", "hung_up", "queue", "agent", handle_time=pl.when(timed).then("handle_time"))
    return calls, [*account, *(f"CHECK: {doubt}" for doubt in doubts)], doubts


def _with_queues(calls: pl.DataFrame, account: list[str]) -> pl.DataFrame:
    """Some systems name the queue only once a call is answered."""
    if not len(blank := calls.filter(queue="")):
        return calls
    if blank["hung_up"].all() and len(blank) < len(calls):
        account.append(f"- {len(blank):,} hang-ups without a queue are ASSUMED to be of the queue of the call before.")
        return calls.sort("at", "line").with_columns(pl.col("queue").replace("", None).forward_fill().backward_fill())
    account.append(f"- {len(blank):,} without a queue count as the queue {quoted(NO_QUEUE)}.")
    return calls.with_columns(pl.col("queue").replace("", NO_QUEUE))


def _with_waits(calls: pl.DataFrame, account: list[str]) -> pl.DataFrame:
    """Where no answered call has a wait of 0, a blank one stands for that."""
    waits = calls.filter(~pl.col("hung_up"))["wait"]
    if not 0 < waits.null_count() < len(waits):
        return calls
    if (waits == 0).any() or waits.null_count() <= _FEW * len(waits):
        account.append(f"- {waits.null_count():,} answered with a blank wait are taken to have waited like the others.")
        return calls
    account.append(f"- {waits.null_count():,} answered with a blank wait are taken as answered at once, as none has 0.")
    return calls.with_columns(wait=pl.when("hung_up").then("wait").otherwise(pl.col("wait").fill_null(0)))


def _reason(lines: pl.Series, why: str) -> str:
    shown = ", ".join(map(str, lines.head(3))) + (", ..." if len(lines) > 3 else "")
    return f"- {len(lines):,} {why} (line{'s' * (len(lines) > 1)} {shown})." if len(lines) else ""
