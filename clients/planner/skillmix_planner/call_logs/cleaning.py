"""This module leaves out the rows of a log that cannot be used, fills in blanks, and reports what it did."""

import polars as pl

from skillmix import ceilings
from skillmix.checks.faults import quoted
from skillmix.units import listing
from skillmix_planner.tables.account import report_line
from skillmix_planner.tables.table import InputTable
from skillmix_planner.tables.vocabulary import key

_NO_QUEUE = "no queue"  # the name of the queue of calls that have none
_NEGLIGIBLE_SHARE = 0.02  # of the calls, which change no figure much
_MAX_UNTIMED_SHARE = 0.1  # of the rows; more than slips explain
_WAS_ANSWERED = ~pl.col("hung_up")


def clean_calls(table: InputTable, calls: pl.DataFrame) -> tuple[pl.DataFrame, list[str], list[str]]:
    """Return the usable calls, a report that accounts for every row, and warnings of what may bias the figures."""
    rows = len(calls) + len(table.broken_rows)
    _check_untimed_rows(table, calls, rows)
    calls = _forget_zero_hang_up_waits(calls)
    unknown = calls.filter(pl.col("hung_up").is_null())
    unknown_outcomes = listing([quoted(word) for word in unknown["outcome"].unique().sort().head(20)], 5)
    warnings = []
    waited = len(unknown.filter(pl.col("wait") > 0))
    if waited > _NEGLIGIBLE_SHARE * rows:
        warnings.append(
            f"{waited:,} callers who waited are left out for their outcome ({unknown_outcomes}); see --abandoned."
        )

    has_other_outcomes = calls["hung_up"].has_nulls()
    calls = _without_faulty_rows(table, calls, unknown_outcomes)
    report = table.account.report()
    if 2 * len(calls) < rows:
        message = f"most rows cannot be used. {' '.join(report)} Check the columns that were chosen"
        flags = ["--answered", "--abandoned"] if has_other_outcomes else []
        raise table.file_error(
            message, settings=[*flags, *(flag for flag in ("--where", "--same-id") if flag in message)]
        )
    calls = _join_marked_queues(calls, report)
    calls = _fill_blank_queues(calls, report)
    calls = _fill_blank_waits(calls, report)
    agents = calls.filter(_WAS_ANSWERED)["agent"]
    if agents.count() and agents.null_count() > _NEGLIGIBLE_SHARE * rows:
        warnings.append(
            f"{agents.null_count():,} answered calls name no agent, so too few people may be counted as at work."
        )
    calls = _forget_unusable_handle_times(calls, report)
    report += [f"CHECK: {warning}" for warning in warnings]
    return calls.select("at", "wait", "hung_up", "queue", "agent", "handle_time"), report, warnings


def _check_untimed_rows(table: InputTable, calls: pl.DataFrame, rows: int) -> None:
    lines = calls.filter(pl.col("at").is_null())["line"]
    if len(lines) > max(_MAX_UNTIMED_SHARE * rows, 2):
        raise table.file_error(
            f"{len(lines):,} rows have no time that can be read. If they are further legs of the call above, "
            "export a row for each call, or keep the agents' legs with --where",
            lines[0],
            settings=["--where"],
        )


def _forget_zero_hang_up_waits(calls: pl.DataFrame) -> pl.DataFrame:
    """Mark the hang-ups' waits as unknown if all are 0, which is what some systems write for every hang-up."""
    waits = calls.filter("hung_up")["wait"]
    if len(waits) > 1 and (waits == 0).all(ignore_nulls=False):
        return calls.with_columns(wait=pl.when(_WAS_ANSWERED).then("wait"))
    return calls


def _is_valid_duration(column: str) -> pl.Expr:
    return pl.col(column).is_between(0, ceilings.DURATION_SECONDS).fill_null(False)


def _without_faulty_rows(table: InputTable, calls: pl.DataFrame, unknown_outcomes: str) -> pl.DataFrame:
    other_outcome = f"with another outcome ({unknown_outcomes}; see --answered and --abandoned)"
    faults = {
        "with a time that cannot be read": pl.col("at").is_null(),
        other_outcome: pl.col("hung_up").is_null(),
        "with a wait that is negative or no duration": pl.col("wait").is_not_null() & ~_is_valid_duration("wait"),
        "that hung up without a wait, and so never reached the queue": pl.col("hung_up") & pl.col("wait").eq_missing(0),
    }
    for reason, condition in faults.items():
        calls = table.leave_out(calls, condition, reason)
    return calls


def _join_marked_queues(calls: pl.DataFrame, report: list[str]) -> pl.DataFrame:
    """Join a queue that has only hang-ups to the one whose name differs from it by a mark.

    Some systems mark the queue that answered a call, as Cisco does with a star.
    """
    only_hang_ups = dict(
        calls.group_by("queue").agg(pl.col("hung_up").all()).sort("queue").head(ceilings.QUEUES).iter_rows()
    )
    unanswered = {key(name): name for name, is_unanswered in only_hang_ups.items() if is_unanswered and key(name)}
    marked = {
        name: plain
        for name, is_unanswered in only_hang_ups.items()
        if not is_unanswered and (plain := unanswered.get(key(name))) and plain in name
    }
    # A queue without hang-ups has the same mark, and loses it too.
    marks = {name.replace(plain, "") for name, plain in marked.items()}
    marked |= {name: name.removesuffix(mark) for mark in marks for name in only_hang_ups if name.endswith(mark)}
    if marked:
        report.append(f"- {listing([f'{quoted(name)} is {quoted(plain)}' for name, plain in marked.items()])}.")
    return calls.with_columns(pl.col("queue").replace(marked)) if marked else calls


def _fill_blank_queues(calls: pl.DataFrame, report: list[str]) -> pl.DataFrame:
    """Give a queue to the calls without one. Some systems name the queue only once a call is answered."""
    blank = calls.filter(queue="")
    if blank.is_empty():
        return calls
    if blank["hung_up"].all() and len(blank) < len(calls):
        report.append(f"- {len(blank):,} hang-ups without a queue are ASSUMED to be of the queue of the call before.")
        return calls.sort("at", "line").with_columns(pl.col("queue").replace("", None).forward_fill().backward_fill())
    report.append(f"- {len(blank):,} without a queue count as the queue {quoted(_NO_QUEUE)}.")
    return calls.with_columns(pl.col("queue").replace("", _NO_QUEUE))


def _fill_blank_waits(calls: pl.DataFrame, report: list[str]) -> pl.DataFrame:
    """Take the blank waits of answered calls for 0, if there are many and no answered call has a wait of 0."""
    waits = calls.filter(_WAS_ANSWERED)["wait"]
    blanks = waits.null_count()
    if not 0 < blanks < len(waits):
        return calls
    if (waits == 0).any() or blanks <= _NEGLIGIBLE_SHARE * len(waits):
        report.append(f"- {blanks:,} answered with a blank wait are taken to have waited like the others.")
        return calls
    report.append(f"- {blanks:,} answered with a blank wait are taken as answered at once, as none has 0.")
    return calls.with_columns(wait=pl.when("hung_up").then("wait").otherwise(pl.col("wait").fill_null(0)))


def _forget_unusable_handle_times(calls: pl.DataFrame, report: list[str]) -> pl.DataFrame:
    """Keep a handle time only if its call was answered and it is a valid duration over 0."""
    is_usable = _WAS_ANSWERED & _is_valid_duration("handle_time") & (pl.col("handle_time") > 0)
    lines = calls.select(pl.col("line").filter(_WAS_ANSWERED & ~is_usable)).to_series()
    if len(lines) and calls["handle_time"].count():
        reason = "answered without a usable handle time count as calls, but not in its fit"
        report.append(report_line(len(lines), lines.head().to_list(), reason))
    return calls.with_columns(handle_time=pl.when(is_usable).then("handle_time"))
