"""This module finds a roster's header, and proposes its reading."""

from collections.abc import Callable, Collection

from skillmix_planner.guessing.proposal import Proposal, proposal_for
from skillmix_planner.guessing.roster_days import SOME, is_headed, numbered_days, propose_day_columns
from skillmix_planner.guessing.roster_questions import MAX_GROUP_VALUES, is_time
from skillmix_planner.tables.cells import filled_cells
from skillmix_planner.tables.days import is_day, is_timestamp, weekdays_in
from skillmix_planner.tables.rows import Row
from skillmix_planner.tables.selection import fold_name
from skillmix_planner.tables.table import InputTable
from skillmix_planner.tables.vocabulary import means
from skillmix_planner.tables.working_hours import parse_spans

_HEADED_ROLES = ("team", "person", "people", "start", "end", "hours", "days", "break", "break_end", "status", "total")


def is_roster_header(name: str) -> bool:
    """Tell whether a cell is a usual header in a roster."""
    return any(is_headed(name, role) for role in _HEADED_ROLES) or (is_day(name) and not parse_spans(name))


def roster_header_line(rows: list[Row], is_known: Callable[[str], bool]) -> int | None:
    """Return the line of the row that has the most known names and days, and no working hours."""
    scores = {}
    for line, cells in rows:
        filled = filled_cells(cells)
        if len(filled) > 1 and not any(parse_spans(cell) or (":" in cell and is_time(cell)) for cell in filled):
            scores[line] = (sum(map(is_known, filled)) + len(numbered_days(cells)), len(filled))
    return max(scores, key=scores.__getitem__, default=None)


def propose_roster(table: InputTable, pools: Collection[str]) -> None:
    """Complete a roster's reading, as far as headers and cells show it."""
    with proposal_for(table) as proposal:
        propose_day_columns(proposal)
        has_hours_across = any(column.of and column.role != "people" for _, column in proposal.roles)
        _assign_headed(proposal, "team")
        proposal.assign(_headed(proposal, "person"), "person")  # such as a first name and a surname
        counts = [column for column in _headed(proposal, "people") if proposal.holds(column, str.isdigit, 0.5)]
        proposal.assign(counts[:1], "people")
        if not has_hours_across:
            _propose_days_by_header(proposal)
            _propose_hours_by_header(proposal)
        for role in ("break", "break_end"):
            proposal.assign(_headed(proposal, role), role)
        for role in ("status", "total"):
            _assign_headed(proposal, role)

        if not has_hours_across:
            _propose_hours_by_content(proposal)
        if not proposal.columns("team"):
            names = {fold_name(pool) for pool in pools}
            proposal.assign(proposal.free_where(lambda value: fold_name(value) in names, SOME)[:1], "team")
        if not proposal.columns("status"):
            proposal.assign([column for column in proposal.free() if _holds_statuses(proposal, column)][:1], "status")
        if not proposal.columns("person", "people") and not (has_hours_across and proposal.columns("days")):
            _propose_person_by_content(proposal)


def _headed(proposal: Proposal, role: str) -> list[int]:
    """Return the free columns that are headed as a role, or none if the role is stated for another."""
    if any(column.role == role and not column.of for _, column in proposal.table.roles) and role != "break":
        return []
    return [column for column in proposal.free() if is_headed(proposal.names[column], role)]


def _assign_headed(proposal: Proposal, role: str) -> None:
    proposal.assign(_headed(proposal, role)[:1], role)


def _propose_days_by_header(proposal: Proposal) -> None:
    """Take the column of days. Of a date and its weekday, the date says more."""
    columns = sorted(_headed(proposal, "days"), key=lambda column: proposal.holds(column, weekdays_in))
    proposal.assign(columns[:1], "days")
    proposal.assign([column for column in columns[1:] if proposal.holds(column, weekdays_in)], "ignore")


def _propose_hours_by_header(proposal: Proposal) -> None:
    """Take the columns of starts and ends, or else one such as "Shift", which may have ranges, codes or starts."""
    for role in ("start", "end"):
        _assign_headed(proposal, role)
        # A split shift has "Start 2" as well.
        proposal.assign([column for column in _headed(proposal, role) if proposal.names[column][-1].isdigit()], role)
    columns = _headed(proposal, "hours")
    if proposal.columns("start"):
        proposal.assign([column for column in columns if _names_the_hours(proposal, column)], "ignore")
    elif starts := [column for column in columns if proposal.holds(column, is_time, 0.5)]:
        proposal.assign(starts[:1], "start")
    else:
        proposal.assign(sorted(columns, key=lambda column: not proposal.holds(column, parse_spans, SOME))[:1], "hours")


def _names_the_hours(proposal: Proposal, column: int) -> bool:
    """Tell whether a column only names the shifts, so that no two of its names have the same start and end."""
    table = proposal.table
    hours = list(zip(*map(table.cells, proposal.columns("start", "end")), strict=True))
    are_names = proposal.holds(column, lambda value: value[0].isalpha()) and not _holds_statuses(proposal, column)
    return are_names and len(set(zip(hours, table.cells(column), strict=True))) == len(set(hours))


def _propose_person_by_content(proposal: Proposal) -> None:
    """Take the first column of words before the hours, unless its rows repeat, as those of a job's title would."""
    table = proposal.table
    first_hours = min(proposal.columns("hours", "start"), default=0)
    words = proposal.free_where(lambda value: value.isalpha() or not (is_time(value) or is_day(value)), 0.5)
    for column in [column for column in words if column < first_hours][:1]:
        hours = proposal.columns("days", "hours", "start")
        rows = [row for row in zip(*map(table.cells, [column, *hours]), strict=True) if row[0]]
        if len(set(rows)) == len(rows):
            proposal.assign([column], "person")


def _propose_hours_by_content(proposal: Proposal) -> None:
    """Find the days and hours of a roster that has a row for each shift, or a column for each person."""
    if not proposal.columns("days") and not any(column.of for _, column in proposal.roles):
        days = proposal.free_where(lambda value: (is_day(value) or weekdays_in(value)) and not parse_spans(value))
        proposal.assign([column for column in days if not proposal.holds(column, is_timestamp)][:1], "days")
    if proposal.columns("hours", "start"):
        return
    spans = proposal.free_where(parse_spans, SOME)
    if len(spans) > 1 and proposal.columns("days") and not proposal.columns("person", "people"):
        for column in [column for column in proposal.free() if column >= spans[0] and proposal.table.header[column]]:
            proposal.assign([column], "hours", proposal.table.header[column])
    elif spans:
        proposal.assign(spans[:1], "hours")
    elif len(times := proposal.free_where(is_time, 0.5)) == 2:
        proposal.assign(times[:1], "start")
        proposal.assign(times[1:], "end")


def _holds_statuses(proposal: Proposal, column: int) -> bool:
    """Tell whether a column has a few words, of which one is plainly for leave. Short codes may mean anything."""
    values = proposal.table.values(column)
    return len(values) <= MAX_GROUP_VALUES and any(
        len(value) > 3 and value != "None" and means(value, "off") for value in values
    )
