"""A plan's shifts and breaks, day by day, as bars on a line of hours."""

from dataclasses import dataclass

from skillmix.timeline import Timeline, clock_text
from skillmix.units import DAY, HOUR, seconds
from skillmix.v1.model_pb2 import Shift
from skillmix.v1.optimization_pb2 import ShiftStaffing
from skillmix_planner.page.workspace import Scenario

_MOST_MARKS = 16
Stretch = tuple[int, int]  # seconds from the day's midnight


def _hours(stretch: Stretch) -> str:
    return "-".join(clock_text(time % DAY) for time in stretch)


@dataclass(frozen=True)
class ShiftBar:
    team: str
    shift: str
    people: int
    on_duty: Stretch
    breaks: list[Stretch]

    @property
    def hours(self) -> str:
        return _hours(self.on_duty)

    @property
    def tip(self) -> str:
        return f"{self.people} of {self.team}, {self.hours}" + "".join(f", break {_hours(one)}" for one in self.breaks)


@dataclass(frozen=True)
class RosterChart:
    bars: list[ShiftBar]
    first: int
    last: int

    def place(self, stretch: Stretch) -> str:
        """As a style."""
        whole = self.last - self.first
        return f"left:{(stretch[0] - self.first) / whole:.2%};width:{(stretch[1] - stretch[0]) / whole:.2%}"

    def marks(self) -> list[tuple[str, str]]:
        step = HOUR * -((self.first - self.last) // (HOUR * _MOST_MARKS))
        return [
            (clock_text(at % DAY), self.place((at, min(at + step, self.last))))
            for at in range(self.first, self.last, step)
        ]


def _bar(group: ShiftStaffing, shift: Shift, timeline: Timeline, periods: dict[str, int]) -> ShiftBar:
    begins, moved, breaks = timeline.time(periods[group.start]) % DAY, iter(group.breaks), []
    for pause in shift.breaks:
        after = round(seconds(pause.after))
        if seconds(pause.latest) > after and (label := next(moved, None)):
            after = (periods[label] - periods[group.start]) % timeline.periods * timeline.period
        breaks.append((begins + after, begins + after + round(seconds(pause.length))))
    return ShiftBar(
        group.pool, group.shift, group.agents, (begins, begins + round(seconds(shift.length))), sorted(breaks)
    )


def roster_of(solved: Scenario, day: str) -> RosterChart | None:
    """The shifts that start on a day, as the plan's periods name it."""
    timeline, shifts = Timeline.of(solved.problem), {shift.name: shift for shift in solved.problem.shifts}
    periods, teams = (
        {label: at for at, label in enumerate(solved.plan.periods)},
        [one.name for one in solved.problem.pools],
    )
    groups = [one for one in solved.plan.shifts if one.agents and one.start.rpartition(" ")[0] == day]
    bars = [_bar(group, shifts[group.shift], timeline, periods) for group in groups]
    bars.sort(key=lambda bar: (teams.index(bar.team), bar.on_duty, bar.breaks))
    if not bars:
        return None
    first, last = min(bar.on_duty[0] for bar in bars), max(bar.on_duty[1] for bar in bars)
    return RosterChart(bars, first - first % HOUR, last + -last % HOUR)
