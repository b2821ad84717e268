"""This module arranges a plan by day, for the terminal, the report and the workbook alike."""

from collections import Counter
from dataclasses import dataclass
from itertools import groupby

from skillmix.v1.optimization_pb2 import VERDICT_NOTHING_TO_MEET, PatternStaffing, Plan, ShiftStaffing
from skillmix_planner.plans import figures

_MAX_PERIODS_LISTED = 48  # up to which a plan of two days, such as one night, is still shown period by period
StartKey = tuple[str, str, str]  # a pool, a shift, and the label of the period in which the shift starts


@dataclass(frozen=True)
class PlanDay:
    """A PlanDay holds the periods of a plan that begin on one day."""

    label: str  # as in the periods' labels: "2027-01-04", "day 2", or empty
    periods: range

    @property
    def name(self) -> str:
        """Return the day as people say it. An unnamed day only heads a column of people, and is called that."""
        return figures.day(self.label) or "people"


def day_of(label: str) -> str:
    """Return the day in a period's label, which is empty if the label is only a time."""
    return label.rpartition(" ")[0]


def clock_of(label: str) -> str:
    """Return the time of day in a period's label."""
    return label.rpartition(" ")[2]


def days_of(plan: Plan) -> list[PlanDay]:
    """Return the days of a plan, in order."""
    days = []
    for label, run in groupby(range(len(plan.periods)), lambda period: day_of(plan.periods[period])):
        periods = list(run)
        days.append(PlanDay(label, range(periods[0], periods[-1] + 1)))
    return days


def is_shown_by_day(plan: Plan) -> bool:
    """Tell whether a plan is so long that it is summed up by day rather than listed by period."""
    days = len(days_of(plan))
    return days > 2 or (days > 1 and len(plan.periods) > _MAX_PERIODS_LISTED)


def day_table(plan: Plan) -> list[list[str]]:
    """Return a header, and a row for each day. A target's window counts for the day on which it begins."""
    starting = Counter[str]()
    for group in plan.shifts:
        starting[day_of(group.start)] += group.agents
    on_duty = [sum(people) for people in zip(*(staffing.scheduled for staffing in plan.staffing), strict=True)]
    windows = [
        window for window in plan.targets if window.verdict != VERDICT_NOTHING_TO_MEET and window.periods < len(on_duty)
    ]
    backlogs = [queue.backlog for queue in plan.queues if queue.backlog]
    rows = [["day", "calls", "people starting", "most on duty", "backlog at its end", "windows met"]]
    for day in days_of(plan):
        calls = sum(queue.calls[period] for queue in plan.queues for period in day.periods)
        final_backlog = sum(backlog[day.periods[-1]] for backlog in backlogs)
        are_met = [window.met for window in windows if window.first_period in day.periods]
        rows.append(
            [
                day.name,
                f"{calls:,.0f}",
                f"{starting[day.label]:,}" if plan.shifts else "",
                f"{max(on_duty[period] for period in day.periods):,}",
                f"{final_backlog:,.0f}" if backlogs else "",
                f"{are_met.count(True)} of {len(are_met)}" if are_met else "",
            ]
        )
    return without_empty_columns(rows)


def without_empty_columns(table: list[list[str]]) -> list[list[str]]:
    """Return a table without the columns that have nothing below their header."""
    columns = [column for column in zip(*table, strict=True) if any(column[1:])]
    return [list(row) for row in zip(*columns, strict=True)]


def roster_grid(plan: Plan) -> list[tuple[tuple[str, str, str], list[int]]]:
    """Return, for each pool, shift and time of day, the people who start then on each day."""
    days = [day.label for day in days_of(plan)]
    pools = [staffing.pool for staffing in plan.staffing]
    grid: dict[tuple[str, str, str], list[int]] = {}
    for group in plan.shifts:
        by_day = grid.setdefault((group.pool, group.shift, clock_of(group.start)), [0] * len(days))
        by_day[days.index(day_of(group.start))] += group.agents

    def by_pool_and_time(key: tuple[str, str, str]) -> tuple[int, str, str]:
        pool, shift, clock = key
        return pools.index(pool), clock, shift

    return [(key, grid[key]) for key in sorted(grid, key=by_pool_and_time)]


def days_text(pattern: PatternStaffing) -> str:
    """Return the working days of a weekly pattern, such as "Mon, Tue"."""
    return ", ".join(day.capitalize() for day in pattern.days)


def breaks_text(group: ShiftStaffing) -> str:
    """Return the times at which a group's movable breaks begin."""
    return ", ".join(map(clock_of, group.breaks))


def break_rows(plan: Plan) -> list[tuple[str, str, str, int, str]]:
    """Return the pool, shift, start, people and breaks of each group that has movable breaks."""
    return [
        (group.pool, group.shift, group.start, group.agents, breaks_text(group))
        for group in plan.shifts
        if group.breaks
    ]


def resize_groups(groups: list[ShiftStaffing], start: StartKey, people: int) -> list[ShiftStaffing]:
    """Return the groups of a pool, shift and start with so many people in all.

    The groups keep their breaks. Newcomers join the last, and those who leave come from the end.
    """
    pool, shift, label = start
    resized = []
    for index, group in enumerate(groups or [ShiftStaffing()]):
        is_last = index >= len(groups) - 1
        size = people if is_last else min(group.agents, people)
        resized.append(ShiftStaffing(pool=pool, shift=shift, start=label, agents=size, breaks=group.breaks))
        people -= size
    return resized
