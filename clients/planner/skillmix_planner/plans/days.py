"""A plan of several days, day by day: for the terminal, the report and the workbook alike."""

from collections import Counter
from dataclasses import dataclass
from itertools import groupby

from skillmix.v1.optimization_pb2 import VERDICT_NOTHING_TO_MEET, PatternStaffing, Plan, ShiftStaffing
from skillmix_planner.plans import figures

_MOST_ROWS = 48  # periods that are still read one by one


@dataclass(frozen=True)
class PlanDay:
    label: str  # as the periods have it
    periods: range

    @property
    def name(self) -> str:
        return figures.day(self.label) or "people"


def clock_of(label: str) -> str:
    return label.rpartition(" ")[2]


def days_of(plan: Plan) -> list[PlanDay]:
    runs = groupby(range(len(plan.periods)), lambda period: plan.periods[period].rpartition(" ")[0])
    return [PlanDay(label, range(periods[0], periods[-1] + 1)) for label, run in runs if (periods := list(run))]


def is_read_by_day(plan: Plan) -> bool:
    days = len(days_of(plan))
    return days > 2 or (days > 1 and len(plan.periods) > _MOST_ROWS)


def day_table(plan: Plan) -> list[list[str]]:
    """A header, and a line for each day. A window counts for the day on which it begins."""
    starting = Counter[str]()
    for shift in plan.shifts:
        starting[shift.start.rpartition(" ")[0]] += shift.agents
    on_duty = [sum(people) for people in zip(*(entry.scheduled for entry in plan.staffing), strict=True)]
    windows = [one for one in plan.targets if one.verdict != VERDICT_NOTHING_TO_MEET and one.periods < len(on_duty)]
    backlogs = [queue.backlog for queue in plan.queues if queue.backlog]
    rows = [["day", "calls", "people starting", "most on duty", "backlog at its end", "windows met"]]
    for day in days_of(plan):
        own = [window.met for window in windows if window.first_period in day.periods]
        calls = sum(queue.calls[period] for queue in plan.queues for period in day.periods)
        rows.append(
            [
                day.name,
                f"{calls:,.0f}",
                f"{starting[day.label]:,}" * bool(plan.shifts),
                f"{max(on_duty[period] for period in day.periods):,}",
                f"{sum(own[day.periods[-1]] for own in backlogs):,.0f}" * bool(backlogs),
                f"{sum(own)} of {len(own)}" * bool(own),
            ]
        )
    return without_empty_columns(rows)


def without_empty_columns(table: list[list[str]]) -> list[list[str]]:
    """The first row is the header."""
    return [list(row) for row in zip(*(column for column in zip(*table, strict=True) if any(column[1:])), strict=True)]


def roster_grid(plan: Plan) -> list[tuple[tuple[str, str, str], list[int]]]:
    """For each pool, shift and clock time, the people who start on each day."""
    days, pools = [day.label for day in days_of(plan)], [entry.pool for entry in plan.staffing]
    grid: dict[tuple[str, str, str], list[int]] = {}
    for shift in plan.shifts:
        day, _, clock = shift.start.rpartition(" ")
        grid.setdefault((shift.pool, shift.shift, clock), [0] * len(days))[days.index(day)] += shift.agents
    return sorted(grid.items(), key=lambda row: (pools.index(row[0][0]), row[0][2], row[0][1]))


def days_text(pattern: PatternStaffing) -> str:
    return ", ".join(day.capitalize() for day in pattern.days)


def break_rows(plan: Plan) -> list[tuple[str, str, str, int, str]]:
    """Each group's pool, shift, start, people and movable breaks."""
    return [
        (shift.pool, shift.shift, shift.start, shift.agents, ", ".join(map(clock_of, shift.breaks)))
        for shift in plan.shifts
        if shift.breaks
    ]


def resized(groups: list[ShiftStaffing], start: tuple[str, str, str], people: int) -> list[ShiftStaffing]:
    """Return the groups of a pool, shift and start with so many people in all.

    The groups keep their breaks. Newcomers join the last, and those who leave come from the end.
    """
    found, (pool, shift, label) = [], start
    for place, group in enumerate(groups or [ShiftStaffing()]):
        size = people if place >= len(groups) - 1 else min(group.agents, people)
        found.append(ShiftStaffing(pool=pool, shift=shift, start=label, agents=size, breaks=group.breaks))
        people -= size
    return found
