"""Reads a plan back, perhaps after a planner has edited it."""

from collections.abc import Sequence
from contextlib import suppress
from dataclasses import replace
from pathlib import Path
from typing import TYPE_CHECKING

from skillmix.checks.faults import Faults, InvalidInput, quoted
from skillmix.checks.requests import check_schedule
from skillmix.files.messages import MessageReader
from skillmix.files.text import decode, read_bytes, refuse
from skillmix.files.tree import Node, parse_tree
from skillmix.timeline import Timeline, parse_moment
from skillmix.units import ROUNDING_SLACK, listing
from skillmix.v1.model_pb2 import Problem
from skillmix.v1.optimization_pb2 import Plan, Schedule
from skillmix_planner.plans.days import clock_of

if TYPE_CHECKING:
    from skillmix_planner.tables.layout import Layout

_MOST_BYTES = 64 * 2**20


def read_plan(path: Path, problem: Problem, layout: "Layout") -> tuple[Schedule, list[str]]:
    """The staffing and shifts of a JSON, YAML, CSV or XLSX plan, and notes for the planner."""
    if path.suffix.lower() not in (".csv", ".tsv", ".xlsx", ".xls", ".ods"):
        text = decode(path, read_bytes(path, _MOST_BYTES))
        if path.suffix.lower() in (".json", ".yaml", ".yml") or text.lstrip().startswith(("{", "[")):
            return _read_tree(path, parse_tree(path, text), problem), []
    from skillmix_planner.plans.edited_workbook import read_workbook
    from skillmix_planner.plans.roster_table import read_roster
    from skillmix_planner.plans.staffing_table import read_plan_table

    if not layout.sheet and (own := read_workbook(path, problem, layout)):
        return own
    with suppress(InvalidInput):  # without average shrinkage, the people to schedule need not be sound
        schedule, notes = read_plan_table(path, problem, layout, reads_people=True)
        return schedule, notes + _people_set_aside(schedule, problem)
    try:
        return read_plan_table(path, problem, layout)
    except InvalidInput:
        if roster := read_roster(path, problem, layout):
            return roster
        raise


def _people_set_aside(schedule: Schedule, problem: Problem) -> list[str]:
    """Name the pools whose people to schedule do not give their agents, which prevail."""
    shrinkage = {pool.name: pool.shrinkage for pool in problem.pools}
    pools = [
        quoted(entry.pool)
        for entry in schedule.staffing
        if entry.scheduled
        and list(entry.agents)
        != [int(people * (1 - shrinkage[entry.pool]) + ROUNDING_SLACK) for people in entry.scheduled]
    ]
    if not pools or problem.average_shrinkage:
        return []
    return [f"The people to schedule do not give the agents of {listing(pools)}. The agents were read."]


def _times(labels: Sequence[str]) -> tuple[list[str], int | None]:
    """Their clocks; and where they are several days, the weekday that they begin on."""
    clocks = [*map(clock_of, labels)]
    first = parse_moment(labels[0]) if len(set(clocks)) < len(clocks) else None
    return clocks, first.weekday() if first else None


def carried_over(plan: Plan, problem: Problem) -> Schedule | None:
    """A plan's people on another problem's dates and shrinkage, if they fit there."""
    if not plan.staffing or _times(plan.periods) != _times(Timeline.of(problem).labels()):
        return None
    by_shift, by_period = Schedule(shifts=plan.shifts, patterns=plan.patterns), Schedule()
    _redate(by_shift, plan.periods, problem)
    shrinkage = {pool.name: pool.shrinkage for pool in problem.pools}
    for entry in plan.staffing:
        agents = [int(people * (1 - shrinkage.get(entry.pool, 0)) + ROUNDING_SLACK) for people in entry.scheduled]
        by_period.staffing.add(pool=entry.pool, agents=agents, scheduled=entry.scheduled)
    for schedule in (by_shift, by_period):
        with suppress(InvalidInput):
            check_schedule(problem, schedule, faults := Faults())
            faults.raise_any()
            return schedule
    return None


def _redate(schedule: Schedule, old: Sequence[str | None], problem: Problem) -> None:
    """Last week's plan names its shifts' starts by last week's dates."""
    if len(old) == len(new := Timeline.of(problem).labels()):
        renamed = dict(zip(old, new, strict=True))
        for shift in schedule.shifts:
            shift.start = renamed.get(shift.start, shift.start)
            shift.breaks[:] = [renamed.get(label, label) for label in shift.breaks]


def _read_tree(path: Path, tree: Node, problem: Problem) -> Schedule:
    if tree.items is not None:
        tree = Node(tree.line, pairs=[(Node(tree.line, "staffing"), tree)])
    tree = {key.text: value for key, value in tree.pairs or []}.get("plan", tree)  # as in a job
    kept = [(key, value) for key, value in tree.pairs or [] if key.text in ("staffing", "shifts", "patterns")]
    if not kept:
        raise refuse(path, 'holds no staffing; write {"staffing": [{"pool": NAME, "agents": [...]}]}', tree.line)
    schedule, reader = Schedule(), MessageReader(path)
    reader.read(replace(tree, pairs=kept), schedule)
    old = [item.text for key, value in tree.pairs or [] if key.text == "periods" for item in value.items or []]
    _redate(schedule, old, problem)
    reader.check(lambda faults: check_schedule(problem, schedule, faults))
    return schedule
