"""This module lays out a plan's people as grids that a planner can change, and turns the changes into a schedule."""

from collections import Counter, defaultdict
from dataclasses import dataclass, replace
from typing import Protocol

from skillmix import shifts
from skillmix.timeline import Timeline
from skillmix.v1.model_pb2 import Problem
from skillmix.v1.optimization_pb2 import Schedule, ShiftStaffing
from skillmix_planner.page.workspace import Scenario
from skillmix_planner.plans import days
from skillmix_planner.plans.shrinkage import agents_after_shrinkage

_MAX_UNUSED_CELLS = 1_500  # of shifts that nobody works; more would make the page slow


@dataclass(frozen=True)
class StaffingCell:
    """A StaffingCell is a number of people that a planner can change."""

    key: str  # names the cell in the form, and in the changes that the work folder stores
    people: int


_GridRow = tuple[tuple[str, ...], list[StaffingCell | None]]  # a row's labels, and its cell in each column


@dataclass(frozen=True)
class StaffingGrid:
    """A StaffingGrid is a table of cells, with some columns of labels on its left."""

    title: str
    label_headers: list[str]
    columns: list[str]
    rows: list[_GridRow]


class EditableStaffing(Protocol):
    """An EditableStaffing is a plan's people, in the form in which a planner can change them."""

    def grids(self) -> list[StaffingGrid]:
        """Return the grids to show, with the plan's own numbers."""

    def schedule(self, problem: Problem, changed: dict[str, int]) -> Schedule:
        """Return the schedule with the `changed` cells, for a problem that has the plan's pools and shifts."""


def editable_staffing(solved: Scenario) -> EditableStaffing:
    """Return a plan's people by shift if it has shifts, and otherwise by period."""
    return _StaffingByShift(solved) if solved.plan.shifts else _StaffingByPeriod(solved)


def _period_key(pool: int, period: int) -> str:
    return f"{pool}-{period}"


def _pattern_key(index: int) -> str:
    return f"post-{index}"  # released work folders hold keys in this form


class _StaffingByPeriod:
    """This EditableStaffing has a cell for each pool and period."""

    def __init__(self, solved: Scenario) -> None:
        self._plan = solved.plan

    def _cell(self, pool: int, period: int) -> StaffingCell:
        return StaffingCell(_period_key(pool, period), self._plan.staffing[pool].scheduled[period])

    def grids(self) -> list[StaffingGrid]:
        """Return a grid for each day, or a single one in steady state."""
        plan = self._plan
        names = [staffing.pool for staffing in plan.staffing]
        rows: list[_GridRow]
        if not plan.periods:
            rows = [((name,), [self._cell(pool, 0)]) for pool, name in enumerate(names)]
            return [StaffingGrid("People on duty", ["Team"], ["People"], rows)]
        grids = []
        for day in days.days_of(plan):
            rows = []
            for period in day.periods:
                clock = days.clock_of(plan.periods[period])
                rows.append(((clock,), [self._cell(pool, period) for pool in range(len(names))]))
            title = f"People on duty, {day.name}" if day.label else "People on duty"
            grids.append(StaffingGrid(title, ["From"], names, rows))
        return grids

    def schedule(self, problem: Problem, changed: dict[str, int]) -> Schedule:
        """Return the people of each period, with the agents that the problem's shrinkage leaves of them."""
        schedule = Schedule()
        for index, (pool, staffing) in enumerate(zip(problem.pools, self._plan.staffing, strict=True)):
            people = [changed.get(_period_key(index, period), count) for period, count in enumerate(staffing.scheduled)]
            # A negative number stays as it is, for the checks to report.
            agents = [agents_after_shrinkage(count, pool.shrinkage) if count >= 0 else count for count in people]
            schedule.staffing.add(pool=pool.name, agents=agents, scheduled=people)
        return schedule


@dataclass(frozen=True)
class _StaffedPattern:
    """A _StaffedPattern is a single shift or a weekly pattern that the problem allows, with the plan's people on it."""

    cell: StaffingCell
    shift_starts: tuple[int, ...]  # indexes into the problem's shift starts
    weekly_key: tuple[str, str, str, tuple[str, ...]] | None  # a weekly pattern's pool, shift, time and weekdays


class _StaffingByShift:
    """This EditableStaffing has a cell for each shift or weekly pattern that the problem allows."""

    def __init__(self, solved: Scenario) -> None:
        problem = solved.problem
        timeline = Timeline.of(problem)
        shift_starts = shifts.shift_starts(problem)
        self._plan = solved.plan
        self._start_keys = [
            (problem.pools[start.pool].name, problem.shifts[start.shift].name, timeline.label(start.first))
            for start in shift_starts
        ]
        self._groups: dict[days.StartKey, list[ShiftStaffing]] = defaultdict(list)
        for group in self._plan.shifts:
            self._groups[group.pool, group.shift, group.start].append(group)
        weekly_people = {
            (pattern.pool, pattern.shift, pattern.start, tuple(pattern.days)): pattern.people
            for pattern in self._plan.patterns
        }
        self._patterns = []
        for index, shift_pattern in enumerate(shifts.shift_patterns(problem, shift_starts)):
            first = shift_pattern.shift_starts[0]
            weekly_key = None
            if shift_pattern.days:
                weekly_key = shifts.pattern_key(problem, timeline, shift_starts[first], shift_pattern)
                people = weekly_people.get(weekly_key, 0)
            else:
                people = sum(group.agents for group in self._groups[self._start_keys[first]])
            cell = StaffingCell(_pattern_key(index), people)
            self._patterns.append(_StaffedPattern(cell, shift_pattern.shift_starts, weekly_key))

    def grids(self) -> list[StaffingGrid]:
        """Return the grids of the rows that somebody works, and then those of the other rows, if they are few."""
        used = []
        unused = []
        for grid in (self._weekly_grid(), self._daily_grid()):
            used.append(replace(grid, rows=[row for row in grid.rows if _is_worked(row)]))
            unused_rows = [row for row in grid.rows if not _is_worked(row)]
            if len(unused_rows) * len(grid.columns) <= _MAX_UNUSED_CELLS:
                unused.append(replace(grid, title="Those that nobody works yet", rows=unused_rows))
        return [grid for grid in used + unused if grid.rows]

    def _weekly_grid(self) -> StaffingGrid:
        rows: list[_GridRow] = []
        for pattern in self._patterns:
            if pattern.weekly_key:
                pool, shift, start, weekdays = pattern.weekly_key
                rows.append(((pool, shift, start, " ".join(day.capitalize() for day in weekdays)), [pattern.cell]))
        return StaffingGrid("People on each weekly pattern", ["Team", "Shift", "Start", "Days"], ["People"], rows)

    def _daily_grid(self) -> StaffingGrid:
        plan_days = days.days_of(self._plan)
        day_labels = [day.label for day in plan_days]
        rows: dict[tuple[str, ...], list[StaffingCell | None]] = {}
        for pattern in self._patterns:
            if not pattern.weekly_key:
                pool, shift, start = self._start_keys[pattern.shift_starts[0]]
                cells = rows.setdefault((pool, shift, days.clock_of(start)), [None] * len(plan_days))
                cells[day_labels.index(days.day_of(start))] = pattern.cell
        columns = [day.name.capitalize() for day in plan_days]
        return StaffingGrid("People on each shift", ["Team", "Shift", "Start"], columns, list(rows.items()))

    def schedule(self, problem: Problem, changed: dict[str, int]) -> Schedule:
        """Return the people on each weekly pattern and on each shift. The groups keep their breaks."""
        schedule = Schedule()
        starting = Counter[int]()
        for pattern in self._patterns:
            people = changed.get(pattern.cell.key, pattern.cell.people)
            if not people and not pattern.cell.people:
                continue
            starting.update(dict.fromkeys(pattern.shift_starts, people))
            if pattern.weekly_key:
                pool, shift, start, weekdays = pattern.weekly_key
                schedule.patterns.add(pool=pool, shift=shift, start=start, days=weekdays, people=people)
        for index, people in sorted(starting.items()):
            key = self._start_keys[index]
            schedule.shifts.extend(days.resize_groups(self._groups[key], key, people))
        return schedule


def _is_worked(row: _GridRow) -> bool:
    _, cells = row
    return any(cell and cell.people for cell in cells)
