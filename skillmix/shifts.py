"""Where a problem's shifts fall on its periods."""

from dataclasses import dataclass

from skillmix.timeline import Timeline, parse_clock, parse_moment
from skillmix.units import DAY, seconds
from skillmix.v1.model_pb2 import Problem, Shift


@dataclass(frozen=True)
class Slot:
    """One pool on one shift from one start: a number of people to decide."""

    pool: int
    shift: int
    first: int
    worked: tuple[int, ...]  # periods after `first`, breaks left out


def start_times(shift: Shift, start: str, timeline: Timeline) -> list[int]:
    """The times that an entry of `starts` means, whether or not the shift fits there."""
    moment = parse_moment(start)
    if moment and timeline.first_midnight:
        return [round((moment - timeline.first_midnight).total_seconds())]
    return [day * DAY + (parse_clock(start) or 0) for day in timeline.days(shift.days)]


def first_periods(shift: Shift, start: str, timeline: Timeline) -> list[int]:
    """The periods in which the shift can begin at `start` and end within the horizon."""
    latest = timeline.time(timeline.periods) - seconds(shift.length)
    offsets = [
        time - timeline.start for time in start_times(shift, start, timeline) if timeline.start <= time <= latest
    ]
    return [offset // timeline.period for offset in offsets if offset % timeline.period == 0]


def _worked(shift: Shift, timeline: Timeline) -> tuple[int, ...]:
    periods = set(range(round(seconds(shift.length) / timeline.period)))
    for pause in shift.breaks:
        first = round(seconds(pause.after) / timeline.period)
        periods -= set(range(first, first + round(seconds(pause.length) / timeline.period)))
    return tuple(sorted(periods))


def slots(problem: Problem) -> list[Slot]:
    """Every way to put someone on a shift that works some open period."""
    timeline = Timeline.of(problem)
    is_open = timeline.open_periods(problem.opening_hours)
    found = []
    for index, shift in enumerate(problem.shifts):
        worked = _worked(shift, timeline)
        firsts = sorted({first for start in shift.starts for first in first_periods(shift, start, timeline)})
        found += [
            Slot(pool, index, first, worked)
            for first in firsts
            if any(is_open[first + offset] for offset in worked)
            for pool, members in enumerate(problem.pools)
            if not shift.pools or members.name in shift.pools
        ]
    return sorted(found, key=lambda slot: (slot.pool, slot.first, slot.shift))
