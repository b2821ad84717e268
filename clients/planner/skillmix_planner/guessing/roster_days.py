"""This module proposes the roles of the columns that have a roster's days across the top."""

import re
from collections import defaultdict
from itertools import pairwise

from skillmix.checks.faults import quoted
from skillmix.timeline import WEEKDAYS
from skillmix_planner.guessing.proposal import Proposal
from skillmix_planner.tables.days import is_day
from skillmix_planner.tables.vocabulary import key, means
from skillmix_planner.tables.working_hours import parse_clock_time, parse_spans, people_in

SOME = 0.3  # of a column's distinct values show what it holds; the rest may be words for a day off
_ROLES_OF_A_DAY = ("start", "end", "break", "break_end", "status", "total", "hours")
_MIN_NUMBERED_DAYS = 5  # consecutive numbers in a header, for them to be the days of a month
_INITIALS = ("mtwtfss", "lmxjvsd", "lmmjvsd", "mdmdfss", "lmmgvsd", "mdwdvzz", "stqqssd")  # of the weekdays


def is_headed(name: str, role: str) -> bool:
    """Tell whether a name is a usual header for a role in a roster."""
    return means(key(name), f"roster_{role}")


def numbered_days(names: list[str]) -> list[int]:
    """Return the columns that are headed by consecutive days of a month."""
    numbers = {column: int(name) for column, name in enumerate(names) if re.fullmatch("[0-3]?[0-9]", name)}
    are_days = all(later in (number + 1, 1) for number, later in pairwise(numbers.values()))
    return list(numbers) if are_days and len(numbers) >= _MIN_NUMBERED_DAYS else []


def propose_day_columns(proposal: Proposal) -> None:
    """Take the columns that are headed by a day: one for its hours, or several for its start, end and so on."""
    columns_by_day = _columns_by_day(proposal)
    if len(columns_by_day) == 1 and len(min(columns_by_day)) < 3:  # alone, "Do" or "Ma" is more likely another word
        return
    for day, names in columns_by_day.items():
        for column, role in _roles_in_a_day(proposal, day, names).items():
            proposal.assign([column], role, day)
    _reconsider_days_as_counts(proposal)


def _columns_by_day(proposal: Proposal) -> dict[str, dict[int, str]]:
    """Return each day's free columns, with the rest of each one's header."""
    header = proposal.table.header
    bare_days = {column: header[column] for column in numbered_days(header)} | _weekdays_by_initial(header)
    columns_by_day = defaultdict[str, dict[int, str]](dict)
    days: dict[int, str] = {}
    for column in proposal.free():
        day, rest = (bare_days[column], "") if column in bare_days else _split_day(header[column])
        if not header[column] and proposal.holds(column, parse_clock_time, SOME):
            day = days.get(column - 1, "")  # a merged header stands over both times
        if day:
            days[column] = day
            columns_by_day[day][column] = rest
    return columns_by_day


def _roles_in_a_day(proposal: Proposal, day: str, names: dict[int, str]) -> dict[int, str]:
    """Return the roles of a day's columns: by their names, or else the hours first, or a start and then an end."""
    table = proposal.table
    roles = {column: role for column, name in names.items() for role in _ROLES_OF_A_DAY[::-1] if is_headed(name, role)}
    first, *others = names
    if {"start", "hours"} & set(roles.values()) or (roles and not others):
        return roles
    if not others:
        return {first: "hours"}
    if len(set(names.values())) == 1 and table.header[others[0]]:
        remedy = f"head them with dates, or give --column {others[0] + 1}=ignore"
        message = f"has several columns for {quoted(day)}; {remedy}"
        raise table.file_error(message, table.header_line, settings=["--column"])
    return roles | (
        {first: "hours"} if proposal.holds(first, parse_spans, SOME) else {first: "start", others[0]: "end"}
    )


def _reconsider_days_as_counts(proposal: Proposal) -> None:
    """Take the days across the top for numbers of people, or marks, if other columns have each row's hours."""
    table = proposal.table
    stated = {index for index, _ in table.roles}
    days = {index: column.of for index, column in proposal.roles if column.role == "hours" and index not in stated}
    values = {value for column in days for value in table.values(column)}
    has_hours = (
        proposal.free_where(parse_spans, SOME) or proposal.headed_as("roster_start") or proposal.columns("start")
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
