"""This module finds a roster's header, and proposes its reading. It asks about any column that may change the hours."""

import re
from collections import defaultdict
from collections.abc import Callable, Collection
from itertools import pairwise

from skillmix.checks.faults import quoted
from skillmix.timeline import WEEKDAYS
from skillmix.units import listing
from skillmix_planner.guessing.proposal import Proposal, proposal_for
from skillmix_planner.tables.cells import filled_cells
from skillmix_planner.tables.days import is_day, is_timestamp, weekdays_in
from skillmix_planner.tables.rows import Row
from skillmix_planner.tables.selection import fold_name, where_columns
from skillmix_planner.tables.table import InputTable
from skillmix_planner.tables.vocabulary import key, means
from skillmix_planner.tables.working_hours import parse_clock_time, parse_spans, people_in

_HEADED_ROLES = ("team", "person", "people", "start", "end", "hours", "days", "break", "break_end", "status", "total")
_ROLES_OF_A_DAY = ("start", "end", "break", "break_end", "status", "total", "hours")
_MAX_GROUP_VALUES = 8  # a column with more names people or remarks, and not kinds of work
_MIN_NUMBERED_DAYS = 5  # consecutive numbers in a header, for them to be the days of a month
_SOME = 0.3  # of a column's distinct values; the rest may be words for a day off
_INITIALS = ("mtwtfss", "lmxjvsd", "lmmjvsd", "mdmdfss", "lmmgvsd", "mdwdvzz", "stqqssd")  # of the weekdays


def _headed_role(name: str, roles: tuple[str, ...] = _HEADED_ROLES) -> str:
    return next((role for role in roles if means(key(name), f"roster_{role}")), "")


def is_roster_header(name: str) -> bool:
    """Tell whether a cell is a usual header in a roster."""
    return bool(_headed_role(name)) or (is_day(name) and not parse_spans(name))


def _is_time(text: str) -> bool:
    """Tell whether a text is a time of day, and not a small number that could be anything."""
    return (bool(parse_clock_time(text)) and not re.fullmatch(r"\d\d?([.,]\d+)?", text)) or is_timestamp(text)


def roster_header_line(rows: list[Row], is_known: Callable[[str], bool]) -> int | None:
    """Return the line of the row that has the most known names and days, and no working hours."""
    scores = {}
    for line, cells in rows:
        filled = filled_cells(cells)
        if len(filled) > 1 and not any(parse_spans(cell) or (":" in cell and _is_time(cell)) for cell in filled):
            scores[line] = (sum(map(is_known, filled)) + len(_numbered_days(cells)), len(filled))
    return max(scores, key=scores.__getitem__, default=None)


def _numbered_days(names: list[str]) -> list[int]:
    """Return the columns that are headed by consecutive days of a month."""
    numbers = {column: int(name) for column, name in enumerate(names) if re.fullmatch("[0-3]?[0-9]", name)}
    are_days = all(later in (number + 1, 1) for number, later in pairwise(numbers.values()))
    return list(numbers) if are_days and len(numbers) >= _MIN_NUMBERED_DAYS else []


def propose_roster(table: InputTable, pools: Collection[str]) -> None:
    """Complete a roster's reading, as far as headers and cells show it."""
    with proposal_for(table) as proposal:
        _propose_day_columns(proposal)
        _reconsider_days_as_counts(proposal)
        has_days_across = any(column.of and column.role != "people" for _, column in proposal.roles)
        for role in _HEADED_ROLES:
            _propose_by_header(proposal, role, has_days_across)
        if not has_days_across:
            _propose_hours_by_content(proposal)
        if not proposal.columns("team"):
            names = {fold_name(pool) for pool in pools}
            proposal.assign(proposal.free_where(lambda value: fold_name(value) in names, _SOME)[:1], "team")
        if not proposal.columns("status"):
            proposal.assign([column for column in proposal.free() if _holds_statuses(proposal, column)][:1], "status")
        if not proposal.columns("person", "people") and not (has_days_across and proposal.columns("days")):
            first_hours = min(proposal.columns("hours", "start"), default=0)
            words = proposal.free_where(
                lambda value: (not _is_time(value) and not is_day(value)) or value.isalpha(), 0.5
            )
            proposal.assign([column for column in words if column < first_hours][:1], "person")


def _propose_day_columns(proposal: Proposal) -> None:
    """Take the columns that are headed by a day: one for its hours, or several for its start, end and so on."""
    table = proposal.table
    by_day = defaultdict[str, list[tuple[int, str]]](list)  # each column, with the rest of its header
    numbered = _numbered_days(table.header)
    initials = _weekdays_by_initial(table.header)
    last = ("", -1)
    for column in proposal.free():
        name = table.header[column]
        day, rest = (
            (name, "") if column in numbered else (initials[column], "") if column in initials else _split_day(name)
        )
        if not name and last[1] == column - 1 and proposal.holds(column, parse_clock_time, _SOME):
            day = last[0]  # a merged header stands over both times
        if day:
            by_day[day].append((column, rest))
            last = (day, column)
    for day, columns in by_day.items():
        if len(by_day) == 1 and len(day) < 3:  # alone, "Do" or "Ma" is more likely another word
            return
        roles = {column: _headed_role(rest, _ROLES_OF_A_DAY) for column, rest in columns}
        if len(columns) == 1 and not any(roles.values()):
            roles = {columns[0][0]: "hours"}
        elif not {"start", "hours"} & set(roles.values()):
            if len({rest for _, rest in columns}) == 1 and all(table.header[column] for column in roles):
                remedy = f"head them with dates, or give --column {columns[1][0] + 1}=ignore"
                message = f"has several columns for {quoted(day)}; {remedy}"
                raise table.file_error(message, table.header_line, settings=["--column"])
            has_spans = proposal.holds(columns[0][0], parse_spans, _SOME)
            roles |= dict(zip(roles, ["hours"] if has_spans else ["start", "end"], strict=False))
        for column, role in roles.items():
            proposal.assign([column] if role else [], role, day)


def _reconsider_days_as_counts(proposal: Proposal) -> None:
    """Take the days across the top for numbers of people, or marks, if other columns have each row's hours."""
    table = proposal.table
    stated = {index for index, _ in table.roles}
    days = {index: column.of for index, column in proposal.roles if column.role == "hours" and index not in stated}
    values = {value for column in days for value in table.values(column)}
    has_hours = (
        proposal.free_where(parse_spans, _SOME) or proposal.headed_as("roster_start") or proposal.columns("start")
    )
    if has_hours and values and all(people_in(value) is not None for value in values):
        proposal.withdraw(list(days))
        for column, day in days.items():
            proposal.assign([column], "people", day)


def _weekdays_by_initial(header: list[str]) -> dict[int, str]:
    """Return the weekday of each column in a run of initials such as M, T, W, T, F."""
    letters = "".join(name.lower() if len(name.lower()) == 1 else " " for name in header)
    for initials in _INITIALS:
        if match := re.search(f"{initials[:5]}(?:{initials[5]}{initials[6]}?)?", letters):
            sunday = {match.start() - 1: WEEKDAYS[6]} if letters[: match.start()].endswith(initials[6]) else {}
            return sunday | dict(zip(range(*match.span()), WEEKDAYS, strict=False))
    return {}


def _split_day(header: str) -> tuple[str, str]:
    """Split a header such as "Mon 1 Mar", "Monday Start" or "End Tue" into its day, if it has one, and the rest."""
    words = re.split(r"[\s_]+", header)[:8]
    for length in range(len(words), 0, -1):
        for day, rest in ((words[:length], words[length:]), (words[-length:], words[:-length])):
            if is_day(" ".join(day)):
                return " ".join(day), " ".join(rest)
    return "", ""


def _propose_by_header(proposal: Proposal, role: str, has_days_across: bool) -> None:
    """Give a role to the free columns that are headed so, if their cells agree."""
    if any(column.role == role and not column.of for _, column in proposal.roles):
        return
    columns = [column for column in proposal.free() if means(key(proposal.names[column]), f"roster_{role}")]
    if role in ("hours", "days") and has_days_across:
        return
    if role == "hours":
        if proposal.columns("start"):  # beside the times, a shift's name adds nothing unless it is one for leave
            names = [column for column in columns if not _holds_statuses(proposal, column)]
            proposal.assign([column for column in names if proposal.holds(column, str.isalpha)], "ignore")
            return
        starts = [column for column in columns if proposal.holds(column, _is_time, 0.5)]
        proposal.assign(starts[:1], "start")
        columns = [] if starts else sorted(columns, key=lambda column: not proposal.holds(column, parse_spans, _SOME))
    elif role in ("start", "end") and has_days_across:
        return
    elif role == "people":
        columns = [column for column in columns if proposal.holds(column, str.isdigit, 0.5)]
    elif role == "days":  # of a date and its weekday, the date says more
        columns.sort(key=lambda column: proposal.holds(column, weekdays_in))
        proposal.assign([column for column in columns[1:] if proposal.holds(column, weekdays_in)], "ignore")
    if role in ("start", "end"):  # a split shift has "Start 2" as well
        proposal.assign([columns.pop(0)] if columns else [], role)
        columns = [column for column in columns if proposal.names[column][-1].isdigit()]
    proposal.assign(columns if role in ("person", "break", "break_end") else columns[:1], role)


def _propose_hours_by_content(proposal: Proposal) -> None:
    """Find the days and hours of a roster that has a row for each shift, or a column for each person."""
    if not proposal.columns("days") and not any(column.of for _, column in proposal.roles):
        days = proposal.free_where(lambda value: (is_day(value) or weekdays_in(value)) and not parse_spans(value))
        proposal.assign([column for column in days if not proposal.holds(column, is_timestamp)][:1], "days")
    if proposal.columns("hours", "start"):
        return
    spans = proposal.free_where(parse_spans, _SOME)
    if len(spans) > 1 and proposal.columns("days") and not proposal.columns("person", "people"):
        for column in [column for column in proposal.free() if column >= spans[0] and proposal.table.header[column]]:
            proposal.assign([column], "hours", proposal.table.header[column])
    elif spans:
        proposal.assign(spans[:1], "hours")
    elif len(times := proposal.free_where(_is_time, 0.5)) == 2:
        proposal.assign(times[:1], "start")
        proposal.assign(times[1:], "end")


def _holds_statuses(proposal: Proposal, column: int) -> bool:
    """Tell whether a column has a few words, of which one is plainly for leave. Short codes may mean anything."""
    values = proposal.table.values(column)
    return len(values) <= _MAX_GROUP_VALUES and any(
        len(value) > 3 and value != "None" and means(value, "off") for value in values
    )


def ask_about_unused(table: InputTable, lines: Collection[int], codes: Collection[str]) -> None:
    """Ask about a column without a role that has times or hours, or that parts the rows on some lines into groups.

    A key beside the roster, which begins with a column of its `codes`, needs no role.
    """
    is_shift = [line in lines for line, _ in table.sample]
    hours = {value for index, column in table.roles if column.role == "hours" for value in table.values(index)}
    for column in sorted(set(table.unused()) - set(where_columns(table))):
        cells = [cell for cell, counts in zip(table.cells(column), is_shift, strict=True) if counts]
        values = sorted(set(cells) - {""})
        is_beside = column > max(table.used()) and not all(table.header[column - 1 : column + 1])
        if is_beside and any(re.split(r"[\s:=]", value)[0] in codes for value in values):
            return
        name, ignore = table.quoted_names([column]), f"--column {table.assignment(column, 'ignore')}"
        examples = listing([quoted(value) for value in values], 4)
        if any(parse_spans(value) or _is_time(value) or value in hours for value in values):
            role = "hours of Monday" if any(own.of for _, own in table.roles) else "break"
            use = f"--column {table.assignment(column, role)}"
            message = f"{name} has times ({examples}); say what they are, as in {use}, or give {ignore}"
            raise table.file_error(message, table.header_line, settings=["--column"])
        if _may_name_more_people(table, column):
            people = f"--column {table.assignment(column, 'people')}"
            message = f"{name} may name people ({examples}); if each is at work, give {people}, and if not, {ignore}"
            raise table.file_error(message, table.header_line, settings=["--column"])
        if 1 < len(set(cells)) <= _MAX_GROUP_VALUES and not _are_identifiers(table, column):
            where = table.assignment(column, values[0], "!=")
            message = (
                f"{name} parts the rows into groups ({examples}); if some take no calls, leave them out as in "
                f"--where {where}; if all do, give {ignore}; or give it a role such as status, days or person"
            )
            raise table.file_error(message, table.header_line, settings=["--where", "--column"])


def _may_name_more_people(table: InputTable, column: int) -> bool:
    """Tell whether a column is one of several with the same names, as in a roster that lists each shift's people."""
    others = {
        value
        for other in table.columns("person", "people") + table.unused()
        if other != column
        for value in table.values(other)
    }
    names = {value for value in table.values(column) if value[0].isalpha() and len(value) > 2}
    return len(names) > 2 and not table.columns("person") and 2 * len(names & others) >= len(names)


def _are_identifiers(table: InputTable, column: int) -> bool:
    """Tell whether a column has a number or address of its own for each person or each row, and so makes no groups."""
    cells = table.cells(column)
    people = list(zip(*map(table.cells, table.columns("person")), strict=True)) or cells
    is_own = len(set(cells)) in (len(cells), len(set(people)))
    return is_own and all(re.search(r"\d|@", value) for value in table.values(column))
