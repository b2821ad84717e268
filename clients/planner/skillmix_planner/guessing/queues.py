"""This module proposes the columns that forecasts and call logs share: the queue, its channel, and the handle time."""

import re
from collections.abc import Callable

from skillmix_planner.guessing.proposal import Proposal
from skillmix_planner.tables.reading import HANDLE_TIME_ROLES
from skillmix_planner.tables.selection import is_no_work, where_columns
from skillmix_planner.tables.vocabulary import means

_PHONE_LINE = re.compile(r"(?i)(pj)?sip/|iax2?/|dahdi/|local/|zap/")
_HANDLE_TIME_FLAG = "--handle-time-column"


def _is_direction(text: str) -> bool:
    return means(text, "inbound") or means(text, "outbound")


def _has_directions(proposal: Proposal, column: int) -> bool:
    """Tell whether most of a column's values are directions. Beside "Inbound", voicemail counts as one."""
    has_inbound = any(means(value, "inbound") for value in proposal.table.values(column))
    return proposal.holds(column, lambda value: _is_direction(value) or (has_inbound and is_no_work(value)), share=0.51)


def propose_queue(proposal: Proposal, may_be_queue: Callable[[int], bool]) -> None:
    """Give roles to the columns of the queue, the channel and the direction."""
    table = proposal.table
    directions = [
        column
        for column in proposal.free()
        if proposal.known_role(column) == "direction"
        or (not proposal.is_identifier(column) and _has_directions(proposal, column))
    ]
    queues = [column for column in proposal.free() if proposal.known_role(column) == "queue" and may_be_queue(column)]
    # A "Call Type" of inbound and outbound calls is the queue only if no other column is.
    proposal.claim("queue", "--queue-column", [column for column in queues if column not in directions] or queues)
    proposal.assign([column for column in directions if column not in where_columns(table)], "direction")
    # To a phone system a channel may also be a line, such as SIP/trunk-0042.
    channels = [
        column
        for column in proposal.candidates("channel")
        if may_be_queue(column)
        and not proposal.is_identifier(column)
        and not any(map(_PHONE_LINE.match, table.values(column)))
    ]
    proposal.claim("channel", "--queue-column", channels)


def propose_handle_time(proposal: Proposal, is_log: bool) -> None:
    """Give roles to the parts of a handle time that is no one queue's own. Stated parts are completed by known ones."""
    stated = [
        (index, column.role) for index, column in proposal.roles if column.role in HANDLE_TIME_ROLES and not column.of
    ]
    if any(role.endswith("handle_time") for _, role in stated):
        return

    def find(role: str) -> list[int]:
        return [index for index, own in stated if own == role] or proposal.candidates(role)

    for column, role in handle_time_parts(proposal, find, is_log, may_ask=not stated):
        proposal.assign([column] if (column, role) not in stated else [], role)


def handle_time_parts(
    proposal: Proposal, find: Callable[[str], list[int]], is_log: bool, may_ask: bool = True
) -> list[tuple[int, str]]:
    """Return the columns that add up to the handle time with their roles, the main one first.

    `find` returns the columns that are known for a role.
    """
    table = proposal.table

    def part(role: str) -> list[tuple[int, str]]:
        if averages := _explicit_means(proposal, find(role)):
            return [(table.only_one(averages, _HANDLE_TIME_FLAG), role)]
        totals = find(f"total_{role}")
        # In a log, a total is that of one call.
        return [(table.only_one(totals, _HANDLE_TIME_FLAG), role if is_log else f"total_{role}")] if totals else []

    whole = part("handle_time")
    if not whole:
        talk = part("talk")
        return talk and [*talk, *part("hold"), *part("wrap_up")]
    [(column, role)] = whole
    has_other_parts = any(find(name) for name in ("talk", "hold", "total_talk", "total_hold"))
    if role == "handle_time" and may_ask and not is_log and not has_other_parts and (wrap_up := part("wrap_up")):
        both = [column, wrap_up[0][0]]
        raise table.file_error(
            f"{table.quoted_names(both[:1])} may or may not include the wrap-up in {table.quoted_names(both[1:])}; "
            f"add them with --handle-time-column {table.flag_value(both)}, "
            f"or if it does, give --handle-time-column {table.flag_value(both[:1])}",
            table.header_line,
            settings=["--handle-time-column"],
        )
    return whole


def _explicit_means(proposal: Proposal, columns: list[int]) -> list[int]:
    """Return those of some columns that are headed as means, or else all: beside "Avg Hold", "Hold" is a count."""
    return [column for column in columns if re.search("(?i)avg|average|mean", proposal.names[column])] or columns
