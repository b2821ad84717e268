"""This module lays out the shifts and breaks of one day of a plan as bars on an axis of hours."""

from dataclasses import dataclass
from math import ceil

from skillmix.timeline import Timeline, clock_text
from skillmix.units import DAY, HOUR, seconds
from skillmix.v1.model_pb2 import Shift
from skillmix.v1.optimization_pb2 import ShiftStaffing
from skillmix_planner.page.workspace import Scenario
from skillmix_planner.plans.days import day_of

_MAX_TICKS = 16  # so that their labels do not overlap
TimeRange = tuple[int, int]  # a start and an end, in seconds from the day's midnight


def _range_text(times: TimeRange) -> str:
    return "-".join(clock_text(time % DAY) for time in times)


@dataclass(frozen=True)
class ShiftBar:
    """A ShiftBar stands for a group of people who work the same hours and take the same breaks."""

    team: str
    shift: str
    people: int
    on_duty: TimeRange
    breaks: list[TimeRange]

    @property
    def hours(self) -> str:
        """Return the shift's hours, such as "08:00-16:30"."""
        return _range_text(self.on_duty)

    @property
    def tooltip(self) -> str:
        """Describe the group, its hours and its breaks."""
        breaks = "".join(f", break {_range_text(times)}" for times in self.breaks)
        return f"{self.people} of {self.team}, {self.hours}{breaks}"


@dataclass(frozen=True)
class RosterChart:
    """A RosterChart holds a day's bars, and the whole hours at which its axis starts and ends."""

    bars: list[ShiftBar]
    start: int  # seconds from the day's midnight
    end: int

    def css_position(self, times: TimeRange) -> str:
        """Return the style that puts an element over these times."""
        begins, ends = times
        length = self.end - self.start
        return f"left:{(begins - self.start) / length:.2%};width:{(ends - begins) / length:.2%}"

    def ticks(self) -> list[tuple[str, str]]:
        """Return the label and the style of each tick of the axis."""
        step = HOUR * ceil((self.end - self.start) / (HOUR * _MAX_TICKS))
        return [
            (clock_text(time % DAY), self.css_position((time, min(time + step, self.end))))
            for time in range(self.start, self.end, step)
        ]


def roster_chart(solved: Scenario, day: str) -> RosterChart | None:
    """Return the chart of the shifts that start on a day, as the plan's periods name it, or None if none does."""
    groups = [group for group in solved.plan.shifts if group.agents and day_of(group.start) == day]
    if not groups:
        return None
    timeline = Timeline.of(solved.problem)
    shifts = {shift.name: shift for shift in solved.problem.shifts}
    periods = {label: period for period, label in enumerate(solved.plan.periods)}
    teams = [pool.name for pool in solved.problem.pools]
    bars = [_shift_bar(group, shifts[group.shift], timeline, periods) for group in groups]
    bars.sort(key=lambda bar: (teams.index(bar.team), bar.on_duty, bar.breaks))
    earliest = min(bar.on_duty[0] for bar in bars)
    latest = max(bar.on_duty[1] for bar in bars)
    return RosterChart(bars, earliest // HOUR * HOUR, ceil(latest / HOUR) * HOUR)


def _shift_bar(group: ShiftStaffing, shift: Shift, timeline: Timeline, periods: dict[str, int]) -> ShiftBar:
    begins = timeline.time(periods[group.start]) % DAY
    chosen_starts = iter(group.breaks)  # the plan lists only the breaks that can move
    breaks = []
    for pause in shift.breaks:
        after = round(seconds(pause.after))
        is_movable = seconds(pause.latest) > after
        if is_movable and (label := next(chosen_starts, None)):
            after = (periods[label] - periods[group.start]) % timeline.periods * timeline.period
        breaks.append((begins + after, begins + after + round(seconds(pause.length))))
    on_duty = (begins, begins + round(seconds(shift.length)))
    return ShiftBar(group.pool, group.shift, group.agents, on_duty, sorted(breaks))
