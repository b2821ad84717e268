"""This module proposes the reading of a table of calls by interval, which may be long or wide."""

import re
from collections import Counter, defaultdict
from collections.abc import Collection

from skillmix.checks.faults import quoted
from skillmix_planner.guessing.proposal import WORD_BREAK, Proposal, proposal_for
from skillmix_planner.guessing.queue_evidence import (
    adds_up_to,
    check_are_queues,
    likely_hang_ups,
    may_be_calls,
    queues_question,
)
from skillmix_planner.guessing.queues import handle_time_parts, propose_handle_time, propose_queue
from skillmix_planner.guessing.times import is_clock, propose_times
from skillmix_planner.guessing.unused_durations import note_unused_durations
from skillmix_planner.tables.days import is_day_or_time
from skillmix_planner.tables.reading import HANDLE_TIME_ROLES, OWN_HEADER
from skillmix_planner.tables.selection import fold_name, where_columns
from skillmix_planner.tables.table import InputTable
from skillmix_planner.tables.vocabulary import hints_at_measure, is_standard_header, key, means, role_of

_KEY_ROLES = ("time", "date", "minute", "end", "queue", "channel")  # these identify a row, and hold no figures
_FIGURE_ROLES = ("calls", "answered", "abandoned", "held", *HANDLE_TIME_ROLES)
_ACTUAL = re.compile(r"(?i)(?<![a-z])act(ual|(?![a-z]))")
_MAX_HEADER_LENGTH = 200  # characters in which word breaks are tried

_Groups = dict[str, dict[str, int]]  # a wide table's columns, by their queue, day or interval and then by role


def is_interval_header(name: str) -> bool:
    """Tell whether a cell is a usual header in a table of calls by interval."""
    return role_of(name) in (*_KEY_ROLES, *_FIGURE_ROLES)


def propose_intervals(table: InputTable, is_history: bool = False, queues: Collection[str] = ()) -> None:
    """Complete a table's reading. In a history, actual calls are preferred to forecast ones.

    `queues` are those of the centre that the table is for. A column with such a name needs no other evidence.
    """
    with proposal_for(table) as proposal:
        _ignore_second_table(proposal)
        propose_times(proposal)
        propose_queue(proposal, lambda column: _may_name_queues(proposal, column))
        _propose_calls(proposal, is_history, {fold_name(name) for name in queues})
        _propose_shared_handle_time(proposal)
        if not any(column.of for _, column in proposal.roles):
            _propose_outcomes(proposal)
    note_unused_durations(table)


def _ignore_second_table(proposal: Proposal) -> None:
    """Ignore a table of shares that stands beside the first, with the same first header. Ask about any other."""
    table, free = proposal.table, proposal.free()
    first = next((column for column, name in enumerate(table.header) if name), 0)
    starts = [
        column
        for column in free
        if column > first + 2 and table.header[column] == table.header[first] and not table.header[column - 1]
    ]
    if not starts or first in proposal.columns("ignore"):
        return
    second = [column for column in free if column >= starts[0]]
    figures = [column for column in second[1:] if table.values(column)]
    if not all(proposal.holds(column, re.compile(r"0?[.,]\d+|[01]|.*%").fullmatch) for column in figures):
        right, left = f"{starts[0] + 1}-{len(table.header)}", f"1-{starts[0]}"
        remedy = f"read the left with --column {right}=ignore, or the right with --column {left}=ignore"
        raise table.file_error(f"has tables side by side; {remedy}", table.header_line, settings=["--column"])
    proposal.assign(second, "ignore")


def _may_name_queues(proposal: Proposal, column: int) -> bool:
    """Tell whether a column may name the queues. Beside a column for each queue, "Team" may be one more of them."""
    has_calls = proposal.columns("calls") or proposal.candidates("calls") or proposal.candidates("answered")
    holds_figures = proposal.holds(column, lambda value: value[0].isdigit(), share=1)
    return bool(has_calls) or not holds_figures or is_standard_header(proposal.names[column])


def _propose_calls(proposal: Proposal, is_history: bool, queues: set[str]) -> None:
    """Give the calls to one column, or to a column for each queue, day or interval."""
    table = proposal.table
    owners = {column.of for _, column in proposal.roles if column.role in ("calls", "answered")}
    if OWN_HEADER in owners:
        named = [index for index, column in proposal.roles if column.of == OWN_HEADER]
        durations = [column for column in proposal.free() if _split_header(table, column)[1] in HANDLE_TIME_ROLES]
        proposal.withdraw(named)
        _assign_groups(proposal, _group_by_name(table, named + durations))
        return
    if owners - {""}:  # a stated wide table may have gained a column
        proposal.assign(proposal.headed_as("total")[:1], "total")
        _propose_wide(proposal, _unknown_figures(proposal), queues)
        return
    if proposal.columns("calls"):
        return
    unknown = _unknown_figures(proposal)
    actual = [column for column in proposal.free() if is_history and _ACTUAL.search(proposal.names[column])]
    offered = proposal.find("calls", "--calls-column", actual) or proposal.find("calls", "--calls-column")
    answered, abandoned = (proposal.columns(role) or proposal.candidates(role) for role in ("answered", "abandoned"))
    if offered and (answered or abandoned or proposal.columns("queue")):
        if not answered and not abandoned:
            _ask_about_hang_ups(table, unknown, offered[0])
        proposal.assign(offered, "calls")
    elif offered:
        _propose_beside_calls(proposal, offered[0], unknown, queues)
    elif answered and not abandoned:
        message = f"{table.quoted_names(answered[:1])} leaves out those who hung up"
        raise table.missing_column_error(message, "--calls-column")
    elif not answered:
        _propose_wide(proposal, unknown, queues)
        if not proposal.columns("calls", "answered"):
            raise table.missing_column_error("has no column of calls that is known by name", "--calls-column")


def _unknown_figures(proposal: Proposal) -> list[int]:
    """Return the free columns of figures whose header names no measure. A total counts only if there is no other."""
    table = proposal.table
    figures = [
        column
        for column in proposal.free()
        if table.header[column]
        and (proposal.known_role(column) in ("", "queue", "channel") or is_day_or_time(table.header[column]))
        and any(re.match(r"'?[-+\u2212]?[.,:]?\d", value) for value in table.values(column))
        and column not in where_columns(table)
    ]
    return [column for column in figures if not means(table.header[column], "total")] or figures[:1]


def _propose_beside_calls(proposal: Proposal, calls: int, unknown: list[int], queues: set[str]) -> None:
    """Decide about the unknown figures beside a column of calls. They are queues only if it is plainly their total."""
    table = proposal.table
    others = [column for column in unknown if not hints_at_measure(table.header[column])]
    is_total = means(table.header[calls], "total")
    counts = [column for column in others if _split_header(table, column)[1] not in HANDLE_TIME_ROLES]
    if not queues.issuperset(fold_name(table.header[column]) for column in counts):
        _ask_about_hang_ups(table, counts, calls)
    if is_total and len(counts) > 1 and adds_up_to(table, counts, calls):
        _propose_wide(proposal, others, queues)
        return
    # "Inbound calls" may be one queue among several.
    is_surely_all = is_total or is_standard_header(proposal.names[calls])
    if rivals := [column for column in others if not is_surely_all and may_be_calls(table, column, calls)]:
        cause = f"beside {table.quoted_names([calls])}, {table.quoted_names(rivals[:3], ', ')} may be queues"
        raise queues_question(table, cause, [calls, *rivals], calls)
    proposal.assign([calls], "calls")


def _ask_about_hang_ups(table: InputTable, unknown: list[int], calls: int) -> None:
    if (column := likely_hang_ups(table, unknown, calls)) is not None:
        raise table.file_error(
            f"{table.quoted_names([column])} and another column add up to {table.quoted_names([calls])}; if it has "
            f"the hang-ups, give --column {table.assignment(column, 'abandoned')}; if those are queues, name them "
            f"with --queue-columns; or give --column {table.assignment(column, 'ignore')}",
            table.header_line,
            settings=["--column", "--queue-columns"],
        )


def _propose_wide(proposal: Proposal, columns: list[int], queues: set[str]) -> None:
    """Take some columns for days or intervals if their headers are those, or for queues if they behave like calls."""
    table = proposal.table
    groups = _group_by_name(table, columns)
    if not groups:
        return
    calls = {name: own.get("calls", own.get("answered", 0)) for name, own in groups.items()}
    totals = [column for column in proposal.headed_as("total") if table.values(column) and column not in columns][:1]
    are_times = [is_day_or_time(name) or name.isdigit() for name in groups]
    if 2 * sum(are_times) <= len(groups):
        if proposal.columns("queue"):
            raise table.missing_column_error("has no column of calls that is known by name", "--calls-column")
        # A queue's own handle time shows what it is, and so do its name in the centre and a total.
        unproven = [calls[name] for name, own in groups.items() if len(own) == 1 and fold_name(name) not in queues]
        if len(calls) > 1 and any(adds_up_to(table, list(calls.values()), total) for total in totals):
            unproven = [column for column in unproven if hints_at_measure(table.header[column])]
        check_are_queues(table, [*proposal.columns("calls"), *calls.values()], unproven)
    _assign_groups(proposal, groups)
    proposal.assign(totals, "total")


def _split_header(table: InputTable, column: int) -> tuple[str, str]:
    """Split a header such as "billing AHT" or "Offered: billing" into a name and a role, which may be empty."""
    header = table.header[column]
    breaks = WORD_BREAK.finditer(header[:_MAX_HEADER_LENGTH])
    name_first = [(header[: gap.start()], header[gap.end() :]) for gap in breaks]
    name_last = [(after, before) for before, after in reversed(name_first)]
    for name, rest in name_first + name_last:
        role = role_of(rest)
        if key(name) and role and role not in _KEY_ROLES:
            return name, role
    return header, ""


def _group_by_name(table: InputTable, columns: list[int]) -> _Groups:
    """Return the columns of each queue, day or interval that these columns' headers name, and that has calls."""
    split = {column: _split_header(table, column) for column in columns}
    uses = Counter(key(name) for name, _ in split.values())
    groups: _Groups = defaultdict(dict)
    # The calls go first, so that a group is spelled as their header is.
    for column, (name, role) in sorted(split.items(), key=lambda item: item[1][1] not in ("", "calls")):
        if uses[key(name)] == 1 and role != "handle_time":  # alone, "Sales calls" is a queue's whole name
            name, role = table.header[column], ""
        role = role or "calls"
        name = next((other for other, own in groups.items() if key(other) == key(name) and role not in own), name)
        if role in groups[name] and role in _FIGURE_ROLES:
            remedy = f"rename one, or give --column {column + 1}=ignore"
            raise table.file_error(f"has two columns for {quoted(name)}; {remedy}", settings=["--column"])
        groups[name][role] = column
    return {name: own for name, own in groups.items() if "calls" in own or {"answered", "abandoned"} <= own.keys()}


def _assign_groups(proposal: Proposal, groups: _Groups) -> None:
    has_stated_handle_time = bool(proposal.named_by("--handle-time-column"))
    for name, own in groups.items():
        by_role = defaultdict[str, list[int]](list, {role: [column] for role, column in own.items()})
        for role in ("calls", "answered", "abandoned", "held"):
            proposal.assign(by_role[role], role, name)
        if not has_stated_handle_time:
            for column, role in handle_time_parts(proposal, by_role.__getitem__, is_log=False):
                proposal.assign([column], role, name)


def _propose_shared_handle_time(proposal: Proposal) -> None:
    """Give roles to the parts of a handle time that is not one queue's own. The header shows which are totals."""
    if named := proposal.named_by("--handle-time-column"):
        proposal.withdraw(named)
        for column in named:
            role = proposal.known_role(column)
            proposal.assign([column], role if role in HANDLE_TIME_ROLES else "handle_time")
    else:
        propose_handle_time(proposal, is_log=False)
    if proposal.columns("hold") and not proposal.columns("held"):
        counts = [column for column in proposal.candidates("hold") if proposal.holds(column, str.isdigit, share=1)]
        proposal.assign((proposal.candidates("held") or counts)[:1], "held")


def _propose_outcomes(proposal: Proposal) -> None:
    """Give roles to a long table's answered calls, hang-ups and mean wait."""
    table = proposal.table
    for role in ("answered", "abandoned"):  # the calls may be stated as the sum of these two
        if not proposal.columns(role):
            proposal.assign(proposal.candidates(role, [*proposal.free(), *proposal.columns("calls")])[:1], role)
    if not proposal.columns("abandoned", "abandoned_share"):
        proposal.assign(proposal.headed_as("hang_up_share_header")[:1], "abandoned_share")
    if proposal.columns("mean_wait") or not proposal.columns("answered", "abandoned", "abandoned_share"):
        return
    proposal.assign(proposal.candidates("mean_wait")[:1], "mean_wait")
    durations = [column for column in proposal.free_where(is_clock) if proposal.known_role(column) in ("", "wait")]
    if durations and proposal.columns("abandoned", "abandoned_share") and not proposal.columns("mean_wait"):
        wait, ignore = (table.assignment(durations[0], role) for role in ("mean wait", "ignore"))
        raise table.file_error(
            f"has hang-ups, whose patience needs the mean wait; if {table.quoted_names(durations[:1])} is that, "
            f"give --column {wait}, and if not, --column {ignore}",
            table.header_line,
            settings=["--column"],
        )
