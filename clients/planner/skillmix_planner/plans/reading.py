"""This module reads a plan from a file, which a planner may have edited, and fits a plan to another problem."""

from collections.abc import Sequence
from contextlib import suppress
from dataclasses import replace
from pathlib import Path

from skillmix.checks.faults import Faults, InvalidInput, quoted
from skillmix.checks.requests import check_schedule
from skillmix.files.messages import MessageReader
from skillmix.files.text import decode, file_error, read_bytes
from skillmix.files.tree import Node, parse_tree
from skillmix.timeline import Timeline, parse_moment
from skillmix.units import listing
from skillmix.v1.model_pb2 import Problem
from skillmix.v1.optimization_pb2 import Plan, Schedule
from skillmix_planner.plans.days import clock_of
from skillmix_planner.plans.shrinkage import agents_after_shrinkage
from skillmix_planner.tables.layout import TableLayout
from skillmix_planner.tables.table_file import TableFile, table_file

_MAX_BYTES = 64 * 2**20  # of a JSON or YAML plan, which is read into memory whole
_MAX_VALUES = 4_000_000  # a shift's row has about 45 with its spans, so these are nearly 100,000 rows


def read_plan(path: Path, problem: Problem, layout: TableLayout) -> tuple[Schedule, list[str]]:
    """Return the staffing and shifts of a JSON, YAML, CSV or XLSX plan, and notes for the planner."""
    with table_file(path, layout) as file:
        return read_plan_file(file, problem)


def read_plan_file(file: TableFile, problem: Problem) -> tuple[Schedule, list[str]]:
    """Return what `read_plan` does, from a file with its stated reading."""
    path = file.path
    if path.suffix.lower() not in (".csv", ".tsv", ".xlsx", ".xls", ".ods"):
        text = decode(path, read_bytes(path, _MAX_BYTES))
        if path.suffix.lower() in (".json", ".yaml", ".yml") or text.lstrip().startswith(("{", "[")):
            return _read_json_or_yaml(path, parse_tree(path, text, _MAX_VALUES), problem), []
    return _read_table(file, problem)


def _read_table(file: TableFile, problem: Problem) -> tuple[Schedule, list[str]]:
    """Read a file as a workbook that skillmix wrote, or else as staffing by period, or else as a roster."""
    # These load polars, which would slow the start of every command.
    from skillmix_planner.plans.edited_workbook import read_workbook
    from skillmix_planner.plans.staffing_table import read_staffing_table
    from skillmix_planner.rosters.reading import read_roster

    if not file.stated.sheet and (workbook := read_workbook(file.path, problem, file.stated)):
        return workbook
    is_stated_roster = any(column.role in ("person", "hours", "start") for column in file.stated.columns)
    if is_stated_roster and (roster := read_roster(file, problem)):
        return roster
    with suppress(InvalidInput):  # without average shrinkage, the people to schedule need not be valid
        schedule, notes = read_staffing_table(file, problem, reads_people=True)
        return schedule, notes + _notes_on_ignored_people(schedule, problem)
    try:
        return read_staffing_table(file, problem)
    except InvalidInput:
        if roster := read_roster(file, problem):
            return roster
        raise


def _notes_on_ignored_people(schedule: Schedule, problem: Problem) -> list[str]:
    """Name the pools whose people to schedule do not give their agents, which prevail."""
    if problem.average_shrinkage:
        return []
    shrinkage = {pool.name: pool.shrinkage for pool in problem.pools}
    pools = []
    for staffing in schedule.staffing:
        from_people = [agents_after_shrinkage(people, shrinkage[staffing.pool]) for people in staffing.scheduled]
        if from_people and from_people != list(staffing.agents):
            pools.append(quoted(staffing.pool))
    if not pools:
        return []
    return [f"The people to schedule do not give the agents of {listing(pools)}. The agents were read."]


def _read_json_or_yaml(path: Path, tree: Node, problem: Problem) -> Schedule:
    """Read the schedule in a plan, in a job that holds a plan, or in a bare list of each pool's staffing."""
    if tree.items is not None:
        tree = Node(tree.line, pairs=[(Node(tree.line, "staffing"), tree)])
    tree = {key.text: value for key, value in tree.pairs or []}.get("plan", tree)
    pairs = tree.pairs or []
    schedule_pairs = [(key, value) for key, value in pairs if key.text in ("staffing", "shifts", "patterns")]
    if not schedule_pairs:
        raise file_error(path, 'holds no staffing; write {"staffing": [{"pool": NAME, "agents": [...]}]}', tree.line)
    schedule = Schedule()
    reader = MessageReader(path)
    reader.read(replace(tree, pairs=schedule_pairs), schedule)
    old_labels = []
    for key, value in pairs:
        if key.text == "periods":
            old_labels += [item.text for item in value.items or []]
    _move_to_problem_dates(schedule, old_labels, problem)
    reader.check(lambda faults: check_schedule(problem, schedule, faults))
    return schedule


def carry_over(plan: Plan, problem: Problem) -> Schedule | None:
    """Return a plan's people on another problem's dates and shrinkage, or None if they do not fit there.

    The plan's shifts are kept if the problem allows them, and otherwise only its people in each period.
    """
    if not plan.staffing or _clocks_and_weekday(plan.periods) != _clocks_and_weekday(Timeline.of(problem).labels()):
        return None
    by_shift = Schedule(shifts=plan.shifts, patterns=plan.patterns)
    _move_to_problem_dates(by_shift, plan.periods, problem)
    by_period = Schedule()
    shrinkage = {pool.name: pool.shrinkage for pool in problem.pools}
    for staffing in plan.staffing:
        agents = [agents_after_shrinkage(people, shrinkage.get(staffing.pool, 0)) for people in staffing.scheduled]
        by_period.staffing.add(pool=staffing.pool, agents=agents, scheduled=staffing.scheduled)
    for schedule in (by_shift, by_period):
        with suppress(InvalidInput):
            faults = Faults()
            check_schedule(problem, schedule, faults)
            faults.raise_any()
            return schedule
    return None


def _clocks_and_weekday(labels: Sequence[str]) -> tuple[list[str], int | None]:
    """Return the periods' times of day and, if they cover several dated days, the weekday on which they begin."""
    clocks = [clock_of(label) for label in labels]
    first = parse_moment(labels[0]) if len(set(clocks)) < len(clocks) else None
    return clocks, first.weekday() if first else None


def _move_to_problem_dates(schedule: Schedule, old_labels: Sequence[str | None], problem: Problem) -> None:
    """Relabel the shifts' starts and breaks, since last week's plan names them by last week's dates."""
    new_labels = Timeline.of(problem).labels()
    if len(old_labels) == len(new_labels):
        renamed = dict(zip(old_labels, new_labels, strict=True))
        for group in schedule.shifts:
            group.start = renamed.get(group.start, group.start)
            group.breaks[:] = [renamed.get(label, label) for label in group.breaks]
