"""This module proposes the reading of a call log, and tells a log from a table of intervals."""

import re
from statistics import median

from skillmix_planner.guessing.proposal import Proposal, proposal_for
from skillmix_planner.guessing.queues import propose_handle_time, propose_queue
from skillmix_planner.guessing.times import is_clock, propose_times
from skillmix_planner.guessing.unused_durations import note_unused_durations
from skillmix_planner.tables.days import is_timestamp
from skillmix_planner.tables.numbers import NO_DURATION
from skillmix_planner.tables.reading import MEAN_HANDLE_TIME_ROLES
from skillmix_planner.tables.selection import where_columns
from skillmix_planner.tables.table import InputTable
from skillmix_planner.tables.vocabulary import means, role_of

_WITH_SECONDS = re.compile(r":\d\d:(?!00)\d\d")
_MAX_OUTCOMES = 8  # a column with more distinct values is not taken for the outcomes unasked
_MAX_ROWS_PER_ID = 20  # a column with fewer values may be called "Number" or "Id" too, but names no call
_MIN_ROWS = 5  # that make a pattern


def is_log_header(name: str) -> bool:
    """Tell whether a cell is a usual header in a call log."""
    return role_of(name) not in ("", "other")


def _counts_more_than_one(table: InputTable, column: int) -> bool:
    """Tell whether a column has values other than 0 and 1, which in a log would only mark single calls."""
    return bool(table.values(column) - {"0", "1"})


def looks_like_a_log(table: InputTable) -> bool:
    """Tell whether a table is a call log: it counts no calls, and has waits, outcomes or times to the second."""
    roles = {role_of(name) for column, name in enumerate(table.header) if _counts_more_than_one(table, column)}
    headed = [column for column, name in enumerate(table.header) if role_of(name) in ("time", "date")]
    unknown = [column for column, name in enumerate(table.header) if not role_of(name)]
    times = [value for column in headed for value in table.values(column)]
    times = times or [value for column in unknown for value in table.values(column) if is_timestamp(value)]
    has_seconds = any(map(_WITH_SECONDS.search, times))
    return "calls" not in roles and (has_seconds or "wait" in roles or "outcome" in roles)


def propose_log(table: InputTable, has_agents: bool = True) -> None:
    """Complete the reading of a call log. The order matters, as each column is claimed by the first role that fits."""
    with proposal_for(table) as proposal:
        propose_times(proposal)
        propose_queue(proposal, lambda column: not proposal.is_identifier(column))
        _propose_outcome(proposal)
        _refuse_counts(proposal)
        if has_agents and not proposal.columns("agent"):
            agents = [column for column in proposal.headed_as("agent_header") if not proposal.is_identifier(column)]
            proposal.assign(agents[:1], "agent")
        _propose_durations(proposal)
        if not proposal.columns("call_id"):
            rows = len(table.sample)
            ids = [
                column
                for column in proposal.headed_as("call_header")
                if _MAX_ROWS_PER_ID * len(table.values(column)) > rows
            ]
            proposal.assign(ids[:1], "call_id")
        _ask_about_further_work(proposal)
    note_unused_durations(table)


def _is_yes_or_no(text: str) -> bool:
    return means(text, "yes") or means(text, "no")


def _propose_outcome(proposal: Proposal) -> None:
    """Take a column of yes and no, which is surest unless flags give the words, or else a column of words."""
    table = proposal.table
    named = proposal.named_by("--outcome-column")
    if proposal.columns("outcome", "answered", "abandoned") and not named:
        return
    marks = [
        column
        for column in named or proposal.free()
        if proposal.known_role(column) in ("answered", "abandoned") and proposal.holds(column, _is_yes_or_no, share=1)
    ]
    has_words = table.reading.answered or table.reading.abandoned or table.reading.codes
    if marks and not (has_words and proposal.candidates("outcome") and not named):
        proposal.withdraw(marks[:1])
        proposal.assign(marks[:1], "outcome" if has_words else proposal.known_role(marks[0]))
        return
    proposal.claim("outcome", "--outcome-column")
    has_talk = any(proposal.columns(role) or proposal.candidates(role) for role in ("handle_time", "talk"))
    # Without talk times to show the hang-ups, a column that tells of them has the outcomes, whatever its header.
    if not proposal.columns("outcome") and not has_talk:
        few = [column for column in proposal.free() if len(table.values(column)) <= _MAX_OUTCOMES]
        telling = [column for column in few if any(means(value, "abandoned") for value in table.values(column))]
        proposal.assign([column for column in telling if column not in where_columns(table)][:1], "outcome")


def _refuse_counts(proposal: Proposal) -> None:
    """Refuse a table without outcomes that counts calls, as a forecast does."""
    table = proposal.table
    counts = [column for column in proposal.candidates("calls") if _counts_more_than_one(table, column)]
    # In a log, a column such as "Answer Time" has a time, or the seconds until then.
    counts += [
        column
        for column in proposal.candidates("answered")
        if _counts_more_than_one(table, column)
        and proposal.holds(column, re.compile(r"\d{1,5}").fullmatch, share=1)
        and not re.search("(?i)time", proposal.names[column])
    ]
    if counts and not proposal.columns("outcome", "answered", "abandoned"):
        name = table.quoted_names(counts[:1])
        raise table.file_error(f"counts {name} in each row, as a forecast does; use skillmix import")


def _propose_durations(proposal: Proposal) -> None:
    """Take the wait and the handle time from their own columns, or else from timestamps, or else from a length."""
    proposal.claim("wait", "--wait-column")
    if not proposal.columns("length", "end"):
        propose_handle_time(proposal, is_log=True)
    has_handle_time = bool(proposal.columns(*MEAN_HANDLE_TIME_ROLES, "length"))
    if not (has_handle_time and proposal.columns("wait")):
        _propose_timestamp(proposal, "answer_time", _headed(proposal, "answered"))
    if has_handle_time:
        return
    if proposal.columns("answer_time"):
        _propose_timestamp(proposal, "end", [*_headed(proposal, "end"), *proposal.headed_as("end_header")])
    if proposal.columns("end"):
        # Transfers may be too rare for the first rows to show one.
        _propose_timestamp(proposal, "transfer_time", proposal.headed_as("transfer_header"), may_be_empty=True)
    else:
        proposal.claim("length", "--handle-time-column")


def _headed(proposal: Proposal, role: str) -> list[int]:
    return [column for column in proposal.free() if proposal.known_role(column) == role]


def _propose_timestamp(proposal: Proposal, role: str, candidates: list[int], may_be_empty: bool = False) -> None:
    """Give a role to the first of some columns whose values have a colon, or are as long as a Unix time."""
    for column in [] if proposal.columns(role) else candidates:
        values = [value for value in proposal.table.values(column) if not re.match(NO_DURATION, value)]
        if any(":" in value or len(value) > 9 for value in values) or (may_be_empty and not values):
            proposal.assign([column], role)
            return


def _ask_about_further_work(proposal: Proposal) -> None:
    """Ask about an unknown column of times that only some calls have: it may be their wrap-up, or their answer."""
    table = proposal.table
    talk = proposal.columns("talk")
    for column in proposal.free():
        cells = table.cells(column)
        has_time = [bool(re.search("[1-9]", cell)) for cell in cells]
        are_times = all(is_clock(cell) or is_timestamp(cell) for cell, has in zip(cells, has_time, strict=True) if has)
        if proposal.known_role(column) or not are_times or not _MIN_ROWS <= sum(has_time) < len(cells):
            continue
        if talk and not proposal.columns("wrap_up") and _is_shorter_with(cells, table.cells(talk[0])):
            role = "wrap up"
        elif not proposal.columns("wait", "answer_time", "length", "end", *MEAN_HANDLE_TIME_ROLES):
            role = "answer time"
        else:
            continue
        use, ignore = table.assignment(column, role), table.assignment(column, "ignore")
        raise table.file_error(
            f"only some calls have {table.quoted_names([column])}; if it is their {role}, give --column {use}, "
            f"and if not, --column {ignore}",
            table.header_line,
            settings=["--column"],
        )


def _is_shorter_with(cells: list[str], talk: list[str]) -> bool:
    """Tell whether just the calls with a talk time have a duration in some cells, and it is mostly the shorter."""
    own, talked = ([int(re.sub(r"\D", "", cell)[:18] or 0) for cell in column] for column in (cells, talk))
    pairs = list(zip(own, talked, strict=True))
    return all(bool(time) == bool(talk_time) for time, talk_time in pairs) and median(own) < median(talked)
