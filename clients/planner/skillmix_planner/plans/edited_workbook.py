"""Reads a workbook that skillmix wrote. Every edit to it is either read back or refused."""

from collections import Counter, defaultdict
from collections.abc import Iterable
from dataclasses import replace
from pathlib import Path

from skillmix import shifts
from skillmix.checks.faults import Faults, InvalidInput, quoted
from skillmix.checks.requests import check_schedule
from skillmix.files.text import refuse
from skillmix.timeline import Timeline
from skillmix.units import ROUNDING_SLACK, listing
from skillmix.v1.model_pb2 import Problem
from skillmix.v1.optimization_pb2 import PatternStaffing, Schedule, ShiftStaffing
from skillmix_planner.plans import columns, fingerprints
from skillmix_planner.plans.days import resized
from skillmix_planner.plans.fingerprints import BREAKS, PATTERNS, ROSTER, STAFFING, Part, plain
from skillmix_planner.plans.roster_sheets import RosterSheetReader, Start
from skillmix_planner.plans.staffing_table import read_plan_table
from skillmix_planner.tables import rows as tables
from skillmix_planner.tables.layout import Layout

_SHIFT_SHEETS = ROSTER, PATTERNS, BREAKS
Sheets = dict[str, list[list[str]]]


def read_workbook(path: Path, problem: Problem, layout: Layout) -> tuple[Schedule, list[str]] | None:
    """Return the plan and notes for the planner, or None if the file is no workbook of skillmix."""
    found = tables.sheets(path, layout, [], hidden_too=True)
    sheets = {name: [row for _, row in rows] for name, kind, rows in found if kind == tables.WORKBOOK}
    if fingerprints.SHEET in sheets:
        return _with_fingerprints(path, problem, layout, sheets)
    if {STAFFING, "Summary", ROSTER} <= sheets.keys() and problem.shifts:
        return _without_fingerprints(path, problem, layout, sheets)
    return None


def _with_fingerprints(path: Path, problem: Problem, layout: Layout, sheets: Sheets) -> tuple[Schedule, list[str]]:
    written = {(row[0], row[1]): row[2] for row in sheets.pop(fingerprints.SHEET) if len(row) > 2}
    known = {sheet for sheet, _ in written}
    now = fingerprints.fingerprints({name: rows for name, rows in sheets.items() if name in known})
    edited = {part for part, digest in now.items() if written.get(part) != digest}
    if results := sorted(sheet for sheet, _ in edited if sheet not in (STAFFING, *_SHIFT_SHEETS)):
        raise refuse(
            path,
            f"the sheet {quoted(results[0])} was edited, but it holds results, and is not read back. Targets and wages "
            "are set in the problem file. Undo the edit, or delete that sheet",
        )
    if STAFFING not in sheets and ROSTER not in sheets:
        raise refuse(path, f"no longer has the sheet {quoted(STAFFING)}; give it that name again, or see --sheet")
    notes = [
        f"The sheet {quoted(name)} is none of the plan's, and was not read." for name in sheets if name not in known
    ]
    schedule = Schedule()
    if STAFFING in sheets:
        schedule, own_notes = read_plan_table(path, problem, replace(layout, sheet=STAFFING), reads_people=True)
        notes += own_notes
    if (ROSTER, "") not in edited:
        _check_totals(path, sheets.get(ROSTER, []))

    sources = [sheet for sheet in _SHIFT_SHEETS if (sheet, "") in edited]
    if _reconcile_periods(path, problem, schedule, edited):
        if sources:
            raise refuse(
                path,
                f"both {quoted(STAFFING)} and {quoted(sources[0])} were edited, and the first follows from the second; "
                "delete the sheet that is not meant",
            )
        return schedule, notes
    starts = {plain(columns.shift_column(pool.name, shift.name)) for pool in problem.pools for shift in problem.shifts}
    if any((STAFFING, column) in edited or (STAFFING, column) in written.keys() - now.keys() for column in starts):
        sources += [STAFFING] if STAFFING in sheets else []
    if not sources and STAFFING in sheets:
        return schedule, notes
    reader = RosterSheetReader(path, problem, sheets, written.get((fingerprints.FIRST_PERIOD, ""), ""))
    schedule = _edited_shifts(path, problem, reader, sheets, _starting(schedule.shifts), sources)
    return schedule, [*notes, f"The shifts were read from {listing([quoted(name) for name in sources or [ROSTER]])}."]


def _check_totals(path: Path, rows: list[list[str]]) -> None:
    """A total that was typed over would change nothing."""
    shifts_worked = [row for row in rows[1:] if not fingerprints.is_total(row)]
    for totals in filter(fingerprints.is_total, rows):
        for column, total in enumerate(totals[3:], 3):
            if total and total != str(sum(int(row[column] or 0) for row in shifts_worked)):
                raise refuse(path, f"a total of the sheet {quoted(ROSTER)} was edited; edit the rows above it instead")


def _reconcile_periods(path: Path, problem: Problem, schedule: Schedule, edited: set[Part]) -> bool:
    """Make each pool's agents and people agree with whichever was edited. Return whether any was."""
    shrinkage, is_edited = {pool.name: pool.shrinkage for pool in problem.pools}, False
    for entry in schedule.staffing:
        headers = (entry.pool, columns.scheduled_column(entry.pool))
        if not problem.HasField("horizon"):
            headers = (columns.AGENTS, columns.SCHEDULED)
        has_new_agents, has_new_people = ((STAFFING, plain(header)) in edited for header in headers)
        is_edited |= has_new_agents or has_new_people
        from_people = [int(people * (1 - shrinkage[entry.pool]) + ROUNDING_SLACK) for people in entry.scheduled]
        if has_new_agents and entry.scheduled and problem.average_shrinkage and not has_new_people:
            raise refuse(path, f"under average shrinkage, agents follow from people; edit {quoted(headers[1])} instead")
        if has_new_agents and has_new_people and from_people != list(entry.agents):
            both = " and ".join(map(quoted, headers))
            raise refuse(path, f"both {both} were edited, and they disagree; delete the column that is not meant")
        if has_new_people:
            entry.agents[:] = from_people
    return is_edited


def _starting(groups: Iterable[ShiftStaffing]) -> Counter[Start]:
    starting = Counter[Start]()
    for group in groups:
        starting[group.pool, group.shift, group.start] += group.agents
    return starting


def _edited_shifts(
    path: Path,
    problem: Problem,
    reader: RosterSheetReader,
    sheets: Sheets,
    in_staffing: Counter[Start],
    sources: list[str],
) -> Schedule:
    """Apply what each edited sheet changes. Two sheets must not change the same shift in different ways."""
    timeline = Timeline.of(problem)
    groups = reader.break_groups() if BREAKS in sheets else []
    patterns, by_pattern = reader.patterns() if PATTERNS in sources else (list[PatternStaffing](), Counter[Start]())
    base = in_staffing if STAFFING in sheets else reader.roster()
    versions = {  # each sheet's people, and the shifts that it speaks of
        ROSTER: (reader.roster() if ROSTER in sources else base, {shift.name for shift in problem.shifts}),
        PATTERNS: (by_pattern, {shift.name for shift in problem.shifts if shift.HasField("days_per_week")}),
        BREAKS: (_starting(groups), {shift.name for shift in problem.shifts if shifts.movable_breaks(shift, timeline)}),
    }
    starting = base.copy()
    # A sheet that was itself edited shows nothing of how the plan was written, so the others must agree with it.
    base_sheet = STAFFING if STAFFING in sheets else ROSTER
    changed_by: dict[Start, str] = {}
    for sheet in (name for name in sources if name != STAFFING):
        people, names = versions[sheet]
        for start in sorted({*people, *base}):
            if start[1] not in names or people[start] == base[start]:
                continue
            other = base_sheet if base_sheet in sources else changed_by.get(start)
            if other and people[start] != starting[start]:
                raise refuse(
                    path,
                    f"the sheets {quoted(other)} and {quoted(sheet)} were both edited, and disagree on {start[1]} from "
                    f"{start[2]} for {start[0]}; delete the sheet that is not meant",
                )
            starting[start], changed_by[start] = people[start], sheet
    schedule = Schedule(shifts=_in_groups(starting, groups), patterns=patterns)
    if not schedule.shifts:
        for pool in problem.pools:
            schedule.staffing.add(pool=pool.name, agents=[0] * timeline.periods)
    check_schedule(problem, schedule, faults := Faults())
    if faults:
        raise InvalidInput(replace(fault, file=str(path), field="") for fault in faults.found)
    return schedule


def _in_groups(starting: Counter[Start], groups: list[ShiftStaffing]) -> list[ShiftStaffing]:
    by_start: dict[Start, list[ShiftStaffing]] = defaultdict(list)
    for group in groups:
        by_start[group.pool, group.shift, group.start].append(group)
    return [group for start, people in starting.items() if people for group in resized(by_start[start], start, people)]


def _without_fingerprints(path: Path, problem: Problem, layout: Layout, sheets: Sheets) -> tuple[Schedule, list[str]]:
    """Earlier releases left none, so an edit shows only as a roster that disagrees with the staffing."""
    schedule, notes = read_plan_table(path, problem, replace(layout, sheet=STAFFING))
    if not schedule.staffing or not schedule.shifts:  # deleting these columns was how to say which to measure
        return schedule, notes
    reader, in_staffing = RosterSheetReader(path, problem, sheets, sheets[STAFFING][1][0]), _starting(schedule.shifts)
    if +reader.roster() != +in_staffing:
        raise refuse(
            path,
            f"its sheets {quoted(ROSTER)} and {quoted(STAFFING)} disagree, and as an earlier release wrote it, "
            "which was edited is not known. Give --sheet Staffing to use that one, or write the plan anew",
        )
    if unread := [quoted(name) for name in (PATTERNS, BREAKS) if name in sheets]:
        notes.append(f"An earlier release wrote this workbook, so edits to {' and '.join(unread)} are not read back.")
    return schedule, notes
