"""This module reads a workbook that skillmix wrote. Every edit to it is either read back or refused.

The workbook's fingerprints tell which parts were edited. The staffing by period follows from the shifts, so a planner
may edit one or the other. Edits to several sheets of shifts are merged, unless they disagree.
"""

from collections import Counter, defaultdict
from collections.abc import Iterable
from dataclasses import replace
from pathlib import Path

from skillmix import shifts
from skillmix.checks.faults import quoted
from skillmix.files.text import file_error
from skillmix.timeline import Timeline
from skillmix.units import listing
from skillmix.v1.model_pb2 import Problem
from skillmix.v1.optimization_pb2 import PatternStaffing, Schedule, ShiftStaffing
from skillmix_planner.plans import columns, fingerprints
from skillmix_planner.plans.days import StartKey, resize_groups
from skillmix_planner.plans.fingerprints import BREAKS, PATTERNS, ROSTER, STAFFING, WorkbookPart, canonical_text
from skillmix_planner.plans.roster_sheets import NAME_COLUMNS, RosterSheetReader, Sheets
from skillmix_planner.plans.shrinkage import agents_after_shrinkage
from skillmix_planner.plans.staffing_table import check_schedule_in_file, read_staffing_table
from skillmix_planner.tables import rows as tables
from skillmix_planner.tables.reading import Reading
from skillmix_planner.tables.table_file import TableFile

_SHIFT_SHEETS = ROSTER, PATTERNS, BREAKS


def read_workbook(path: Path, problem: Problem, reading: Reading) -> tuple[Schedule, list[str]] | None:
    """Return the plan and notes for the planner, or None if the file is not a workbook that skillmix wrote."""
    sheets = {}
    for name, kind, rows in tables.sheets(path, reading, [], in_full=True):
        if kind == tables.WORKBOOK:
            sheets[name] = [cells for _, cells in rows]
    if fingerprints.HIDDEN_SHEET in sheets:
        return _read_with_fingerprints(path, problem, reading, sheets)
    if {STAFFING, "Summary", ROSTER} <= sheets.keys() and problem.shifts:
        return _read_without_fingerprints(path, problem, reading, sheets)
    return None


def _read_with_fingerprints(
    path: Path, problem: Problem, reading: Reading, sheets: Sheets
) -> tuple[Schedule, list[str]]:
    stored = {(row[0], row[1]): row[2] for row in sheets.pop(fingerprints.HIDDEN_SHEET) if len(row) > 2}
    written_sheets = {sheet for sheet, _ in stored}
    current = fingerprints.fingerprints({name: rows for name, rows in sheets.items() if name in written_sheets})
    edited = {part for part, digest in current.items() if stored.get(part) != digest}
    deleted = stored.keys() - current.keys()
    _check_sheets(path, sheets, edited)
    notes = [
        f"The sheet {quoted(name)} is none of the plan's, and was not read."
        for name in sheets
        if name not in written_sheets
    ]
    schedule = Schedule()
    if STAFFING in sheets:
        schedule, table_notes = read_staffing_table(
            TableFile(path, replace(reading, sheet=STAFFING)), problem, reads_people=True
        )
        notes += table_notes
    if (ROSTER, "") not in edited:
        _check_totals(path, sheets.get(ROSTER, []))

    edited_sheets = [sheet for sheet in _SHIFT_SHEETS if (sheet, "") in edited]
    if _reconcile_agents_and_people(path, problem, schedule, edited):
        if edited_sheets:
            raise file_error(
                path,
                f"both {quoted(STAFFING)} and {quoted(edited_sheets[0])} were edited, and the first follows from the "
                "second; delete the sheet that is not meant",
            )
        return schedule, notes
    if STAFFING in sheets:
        if _shift_columns(problem) & (edited | deleted):
            edited_sheets.append(STAFFING)
        if not edited_sheets:
            return schedule, notes
    reader = RosterSheetReader(path, problem, sheets, stored.get((fingerprints.FIRST_PERIOD, ""), ""))
    schedule = _merge_shift_edits(path, problem, reader, sheets, _people_starting(schedule.shifts), edited_sheets)
    sources = [quoted(name) for name in edited_sheets or [ROSTER]]
    return schedule, [*notes, f"The shifts were read from {listing(sources)}."]


def _shift_columns(problem: Problem) -> set[WorkbookPart]:
    """Return the columns of the staffing sheet that can say how many people start a shift."""
    headers = [columns.shift_column(pool.name, shift.name) for pool in problem.pools for shift in problem.shifts]
    return {(STAFFING, canonical_text(header)) for header in headers}


def _check_sheets(path: Path, sheets: Sheets, edited: set[WorkbookPart]) -> None:
    """Refuse a workbook in which a sheet of results was edited, or that has no sheet left with the plan."""
    if results := sorted(sheet for sheet, _ in edited if sheet not in (STAFFING, *_SHIFT_SHEETS)):
        raise file_error(
            path,
            f"the sheet {quoted(results[0])} was edited, but it holds results, and is not read back. Targets and wages "
            "are set in the problem file. Undo the edit, or delete that sheet",
        )
    if STAFFING not in sheets and ROSTER not in sheets:
        raise file_error(
            path,
            f"no longer has the sheet {quoted(STAFFING)}; give it that name again, or see --sheet",
            settings=["--sheet"],
        )


def _check_totals(path: Path, rows: list[list[str]]) -> None:
    """Refuse a total of the roster that was typed over, since that edit would change nothing."""
    shift_rows = [row for row in rows[1:] if not fingerprints.is_total(row)]
    for totals in filter(fingerprints.is_total, rows):
        for column, total in enumerate(totals[NAME_COLUMNS:], NAME_COLUMNS):
            if (
                total
                and not total.startswith("=SUM(")
                and total != str(sum(int(row[column] or 0) for row in shift_rows))
            ):
                raise file_error(
                    path, f"a total of the sheet {quoted(ROSTER)} was edited; edit the rows above it instead"
                )


def _reconcile_agents_and_people(path: Path, problem: Problem, schedule: Schedule, edited: set[WorkbookPart]) -> bool:
    """Make each pool's agents and people agree with whichever was edited. Return whether any was."""
    shrinkage = {pool.name: pool.shrinkage for pool in problem.pools}
    is_edited = False
    for staffing in schedule.staffing:
        if problem.HasField("horizon"):
            agents_header, people_header = staffing.pool, columns.scheduled_column(staffing.pool)
        else:
            agents_header, people_header = columns.AGENTS, columns.SCHEDULED
        has_new_agents = (STAFFING, canonical_text(agents_header)) in edited
        has_new_people = (STAFFING, canonical_text(people_header)) in edited
        if has_new_agents or has_new_people:
            is_edited = True
        from_people = [agents_after_shrinkage(people, shrinkage[staffing.pool]) for people in staffing.scheduled]
        if has_new_agents and staffing.scheduled and problem.average_shrinkage and not has_new_people:
            raise file_error(
                path, f"under average shrinkage, agents follow from people; edit {quoted(people_header)} instead"
            )
        if has_new_agents and has_new_people and from_people != list(staffing.agents):
            both = f"{quoted(agents_header)} and {quoted(people_header)}"
            raise file_error(path, f"both {both} were edited, and they disagree; delete the column that is not meant")
        if has_new_people:
            staffing.agents[:] = from_people
    return is_edited


def _people_starting(groups: Iterable[ShiftStaffing]) -> Counter[StartKey]:
    starting = Counter[StartKey]()
    for group in groups:
        starting[group.pool, group.shift, group.start] += group.agents
    return starting


def _merge_shift_edits(
    path: Path,
    problem: Problem,
    reader: RosterSheetReader,
    sheets: Sheets,
    in_staffing: Counter[StartKey],
    edited_sheets: list[str],
) -> Schedule:
    """Apply what each edited sheet changes. Two sheets must not change the same shift in different ways."""
    groups = reader.break_groups() if BREAKS in sheets else []
    patterns: list[PatternStaffing] = []
    in_patterns = Counter[StartKey]()
    if PATTERNS in edited_sheets:
        patterns, in_patterns = reader.patterns()
    base_sheet = STAFFING if STAFFING in sheets else ROSTER
    base = in_staffing if base_sheet == STAFFING else reader.roster()
    by_sheet = {
        ROSTER: reader.roster() if ROSTER in edited_sheets else base,
        PATTERNS: in_patterns,
        BREAKS: _people_starting(groups),
    }
    merged = base.copy()
    changed_by: dict[StartKey, str] = {}
    for sheet in edited_sheets:
        if sheet == STAFFING:
            continue
        people = by_sheet[sheet]
        listed_shifts = _shifts_listed_in(sheet, problem)
        for start in sorted({*people, *base}):
            pool, shift, label = start
            if shift not in listed_shifts or people[start] == base[start]:
                continue
            # A base that was itself edited does not show how the plan was written, so the others must agree with it.
            other = base_sheet if base_sheet in edited_sheets else changed_by.get(start)
            if other and people[start] != merged[start]:
                raise file_error(
                    path,
                    f"the sheets {quoted(other)} and {quoted(sheet)} were both edited, and disagree on {shift} from "
                    f"{label} for {pool}; delete the sheet that is not meant",
                )
            merged[start] = people[start]
            changed_by[start] = sheet
    schedule = Schedule(shifts=_split_into_groups(merged, groups), patterns=patterns)
    if not schedule.shifts:
        for unstaffed in problem.pools:
            schedule.staffing.add(pool=unstaffed.name, agents=[0] * Timeline.of(problem).periods)
    check_schedule_in_file(path, problem, schedule)
    return schedule


def _shifts_listed_in(sheet: str, problem: Problem) -> set[str]:
    """Return the names of the shifts that a sheet has rows for. It says nothing about the others."""
    if sheet == PATTERNS:
        return {shift.name for shift in problem.shifts if shift.HasField("days_per_week")}
    if sheet == BREAKS:
        timeline = Timeline.of(problem)
        return {shift.name for shift in problem.shifts if shifts.movable_breaks(shift, timeline)}
    return {shift.name for shift in problem.shifts}


def _split_into_groups(starting: Counter[StartKey], groups: list[ShiftStaffing]) -> list[ShiftStaffing]:
    """Share the people of each shift start among the groups that take their breaks together."""
    by_start: dict[StartKey, list[ShiftStaffing]] = defaultdict(list)
    for group in groups:
        by_start[group.pool, group.shift, group.start].append(group)
    resized = []
    for start, people in starting.items():
        if people:
            resized += resize_groups(by_start[start], start, people)
    return resized


def _read_without_fingerprints(
    path: Path, problem: Problem, reading: Reading, sheets: Sheets
) -> tuple[Schedule, list[str]]:
    """Read a workbook of an earlier release, where an edit shows only as a roster that disagrees with the staffing."""
    schedule, notes = read_staffing_table(TableFile(path, replace(reading, sheet=STAFFING)), problem)
    if not schedule.staffing or not schedule.shifts:  # in such a workbook, deleting columns says which to measure
        return schedule, notes
    reader = RosterSheetReader(path, problem, sheets, first_period=sheets[STAFFING][1][0])
    if reader.roster() != _people_starting(schedule.shifts):
        raise file_error(
            path,
            f"its sheets {quoted(ROSTER)} and {quoted(STAFFING)} disagree, and as an earlier release wrote it, "
            "which was edited is not known. Give --sheet Staffing to use that one, or write the plan anew",
            settings=["--sheet"],
        )
    if unread := [quoted(name) for name in (PATTERNS, BREAKS) if name in sheets]:
        notes.append(f"An earlier release wrote this workbook, so edits to {' and '.join(unread)} are not read back.")
    return schedule, notes
