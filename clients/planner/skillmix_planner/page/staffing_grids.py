"""The numbers of people that a planner can change in a plan, and the schedule that they make."""

from collections import Counter, defaultdict
from dataclasses import dataclass, field
from typing import Protocol

from skillmix import shifts
from skillmix.timeline import Timeline
from skillmix.units import ROUNDING_SLACK
from skillmix.v1.model_pb2 import Problem
from skillmix.v1.optimization_pb2 import Schedule, ShiftStaffing
from skillmix_planner.page.workspace import Scenario
from skillmix_planner.plans import days

_MOST_UNUSED = 1_500  # cells of shifts that nobody works; more would make the page slow


@dataclass(frozen=True)
class StaffingCell:
    key: str
    people: int


@dataclass
class StaffingGrid:
    title: str
    corner: list[str]
    columns: list[str]
    rows: list[tuple[tuple[str, ...], list[StaffingCell | None]]] = field(default_factory=list)


class EditableStaffing(Protocol):
    def grids(self) -> list[StaffingGrid]: ...

    def schedule(self, problem: Problem, changed: dict[str, int]) -> Schedule:
        """For `problem`, which has the same pools and shifts."""


class _StaffingByPeriod:
    def __init__(self, solved: Scenario) -> None:
        self._plan = solved.plan

    def grids(self) -> list[StaffingGrid]:
        plan = self._plan
        cells: list[list[StaffingCell | None]] = [
            [StaffingCell(f"{pool}-{period}", people) for period, people in enumerate(entry.scheduled)]
            for pool, entry in enumerate(plan.staffing)
        ]
        pools = [entry.pool for entry in plan.staffing]
        if not plan.periods:
            return [
                StaffingGrid(
                    "People on duty",
                    ["Team"],
                    ["EditableStaffing"],
                    [((name,), row) for name, row in zip(pools, cells, strict=True)],
                )
            ]
        return [
            StaffingGrid(
                f"People on duty, {day.name}" if day.label else "People on duty",
                ["From"],
                pools,
                [((days.clock_of(plan.periods[period]),), [row[period] for row in cells]) for period in day.periods],
            )
            for day in days.days_of(plan)
        ]

    def schedule(self, problem: Problem, changed: dict[str, int]) -> Schedule:
        schedule = Schedule()
        for number, (pool, entry) in enumerate(zip(problem.pools, self._plan.staffing, strict=True)):
            people = [changed.get(f"{number}-{period}", count) for period, count in enumerate(entry.scheduled)]
            agents = [int(count * (1 - pool.shrinkage) + ROUNDING_SLACK) if count >= 0 else count for count in people]
            schedule.staffing.add(pool=pool.name, agents=agents, scheduled=people)
        return schedule


class _StaffingByShift:
    def __init__(self, solved: Scenario) -> None:
        problem, plan = solved.problem, solved.plan
        timeline, shift_starts = Timeline.of(problem), shifts.shift_starts(problem)
        self._plan, self._shift_patterns = plan, shifts.shift_patterns(problem, shift_starts)
        self._shift_starts = [
            (problem.pools[one.pool].name, problem.shifts[one.shift].name, timeline.label(one.first))
            for one in shift_starts
        ]
        self._patterns = [
            shifts.pattern_key(problem, timeline, shift_starts[shift_pattern.shift_starts[0]], shift_pattern)
            if shift_pattern.days
            else None
            for shift_pattern in self._shift_patterns
        ]
        self._groups: dict[tuple[str, str, str], list[ShiftStaffing]] = defaultdict(list)
        for group in plan.shifts:
            self._groups[group.pool, group.shift, group.start].append(group)
        weekly = {(one.pool, one.shift, one.start, tuple(one.days)): one.people for one in plan.patterns}
        self._people = [
            weekly.get(pattern, 0)
            if pattern
            else sum(group.agents for group in self._groups[self._shift_starts[shift_pattern.shift_starts[0]]])
            for shift_pattern, pattern in zip(self._shift_patterns, self._patterns, strict=True)
        ]

    def grids(self) -> list[StaffingGrid]:
        every = days.days_of(self._plan)
        daily = StaffingGrid(
            "People on each shift", ["Team", "Shift", "Start"], [day.name.capitalize() for day in every]
        )
        weekly = StaffingGrid("People on each weekly pattern", ["Team", "Shift", "Start", "Days"], ["EditableStaffing"])
        rows: dict[tuple[str, ...], list[StaffingCell | None]] = {}
        for number, (shift_pattern, pattern) in enumerate(zip(self._shift_patterns, self._patterns, strict=True)):
            cell = StaffingCell(f"post-{number}", self._people[number])
            if pattern:
                weekly.rows.append(((*pattern[:3], " ".join(day.capitalize() for day in pattern[3])), [cell]))
                continue
            pool, shift, start = self._shift_starts[shift_pattern.shift_starts[0]]
            day, _, clock = start.rpartition(" ")
            rows.setdefault((pool, shift, clock), [None] * len(every))[[one.label for one in every].index(day)] = cell
        daily.rows = list(rows.items())
        used, unused = [], []
        for grid in (weekly, daily):
            worked = [any(cell and cell.people for cell in cells) for _, cells in grid.rows]
            own = [
                [row for row, is_worked in zip(grid.rows, worked, strict=True) if is_worked == wanted]
                for wanted in (True, False)
            ]
            used.append(StaffingGrid(grid.title, grid.corner, grid.columns, own[0]))
            if len(own[1]) * len(grid.columns) <= _MOST_UNUSED:
                unused.append(StaffingGrid("Those that nobody works yet", grid.corner, grid.columns, own[1]))
        return [grid for grid in used + unused if grid.rows]

    def schedule(self, problem: Problem, changed: dict[str, int]) -> Schedule:
        schedule, starting = Schedule(), Counter[int]()
        for number, (shift_pattern, pattern) in enumerate(zip(self._shift_patterns, self._patterns, strict=True)):
            people = changed.get(f"post-{number}", self._people[number])
            if people or self._people[number]:
                starting.update(dict.fromkeys(shift_pattern.shift_starts, people))
                if pattern:
                    pool, shift, start, weekdays = pattern
                    schedule.patterns.add(pool=pool, shift=shift, start=start, days=weekdays, people=people)
        for shift_start, people in sorted(starting.items()):
            schedule.shifts.extend(
                days.resized(self._groups[self._shift_starts[shift_start]], self._shift_starts[shift_start], people)
            )
        return schedule


def people_of(solved: Scenario) -> EditableStaffing:
    return _StaffingByShift(solved) if solved.plan.shifts else _StaffingByPeriod(solved)
