"""This module gives a roster's shifts and weekly patterns as rows, with their times, their costs and their links."""

from collections import defaultdict
from collections.abc import Iterator

import numpy as np

from opt_service.arrays import Array
from opt_service.results.roster import Roster
from opt_service.staffing.centre import Centre
from opt_service.staffing.space import DecisionSpace
from opt_service.staffing.variables import MovableBreak
from skillmix.shifts import ShiftPattern, ShiftStart, break_windows, pattern_key
from skillmix.time_spans import TimeSpans
from skillmix.units import seconds
from skillmix.v1.optimization_pb2 import PatternShare, PatternStaffing, ShiftStaffing


def _periods(centre: Centre, start: ShiftStart) -> int:
    """Return the length of a shift in periods, breaks included."""
    return round(seconds(centre.problem.shifts[start.shift].length) / centre.timeline.period)


def _pay(centre: Centre, start: ShiftStart) -> float:
    """Return what one person is paid for a shift."""
    shift = centre.problem.shifts[start.shift]
    paid_periods = _periods(centre, start) - sum(length for _, length in break_windows(shift, centre.timeline))
    return float(paid_periods * centre.wage[start.pool] * (1 + shift.premium))


def _weekly_patterns(space: DecisionSpace, people: Array) -> list[tuple[ShiftPattern, int]]:
    """Return each weekly pattern that anyone works, with its people."""
    staffed = zip(space.variables.shift_patterns, people, strict=False)  # the breaks' variables follow
    return [(pattern, round(count)) for pattern, count in staffed if pattern.days and count]


def shift_messages(centre: Centre, space: DecisionSpace, roster: Roster) -> list[ShiftStaffing]:
    """Return the groups of people who start a shift together and take their breaks together."""
    if roster.people is None:
        return []
    breaks_by_start: dict[int, list[MovableBreak]] = defaultdict(list)
    for movable in space.variables.breaks:
        breaks_by_start[movable.shift_start].append(movable)
    patterns_by_start: dict[int, dict[int, int]] = defaultdict(dict)  # people, by their pattern's place in the plan
    for place, (pattern, people) in enumerate(_weekly_patterns(space, roster.people)):
        for number in pattern.shift_starts:
            patterns_by_start[number][place] = people

    spans, rows = TimeSpans(centre.problem), []
    people_by_start = space.variables.starts @ roster.people
    for number in np.flatnonzero(people_by_start).tolist():
        for size, begins in _break_groups(people_by_start[number], breaks_by_start[number], roster.people):
            row = _shift_message(centre, spans, centre.shift_starts[number], size, begins)
            row.patterns.extend(_take_people(patterns_by_start[number], size))
            rows.append(row)
    return rows


def _shift_message(centre: Centre, spans: TimeSpans, start: ShiftStart, size: int, begins: list[int]) -> ShiftStaffing:
    """Return the row of one group. `begins` has the periods after its start at which its movable breaks begin."""
    timeline, shift = centre.timeline, centre.problem.shifts[start.shift]
    chosen = iter(begins)
    return ShiftStaffing(
        pool=centre.pool_names[start.pool],
        shift=shift.name,
        start=timeline.label(start.first),
        agents=size,
        breaks=[timeline.label((start.first + begin) % timeline.periods) for begin in begins],
        span=spans.span(start.first, _periods(centre, start)),
        break_spans=[
            spans.span(start.first + (next(chosen) if len(window) > 1 else window[0]), length)
            for window, length in break_windows(shift, timeline)
        ],
        cost=size * _pay(centre, start),
    )


def _break_groups(starting: int, breaks: list[MovableBreak], people: Array) -> Iterator[tuple[int, list[int]]]:
    """Yield each group's size and when its breaks begin. Those who take one break early take the next early too."""
    gone_by_then = [np.cumsum(people[movable.variables]) for movable in breaks]
    group_ends = np.unique(np.concatenate([[0, starting], *gone_by_then]))
    for first_person, size in zip(group_ends[:-1], np.diff(group_ends), strict=True):
        times = [np.searchsorted(gone, first_person, "right") for gone in gone_by_then]
        yield round(size), [movable.begins[time] for movable, time in zip(breaks, times, strict=True)]


def _take_people(people_by_pattern: dict[int, int], size: int) -> list[PatternShare]:
    """Remove a group's people from the first patterns that still have any, and return how many each gave."""
    shares = []
    for pattern, people in people_by_pattern.items():
        if taken := min(people, size):
            shares.append(PatternShare(pattern=pattern, people=taken))
            people_by_pattern[pattern] -= taken
            size -= taken
    return shares


def pattern_messages(centre: Centre, space: DecisionSpace, roster: Roster) -> list[PatternStaffing]:
    """Return the weekly patterns that anyone works."""
    if roster.people is None:
        return []
    spans, rows = TimeSpans(centre.problem), []
    for pattern, people in _weekly_patterns(space, roster.people):
        starts = [centre.shift_starts[number] for number in pattern.shift_starts]
        pool, shift, clock, days = pattern_key(centre.problem, centre.timeline, starts[0], pattern)
        row = PatternStaffing(
            pool=pool,
            shift=shift,
            start=clock,
            days=days,
            people=people,
            spans=[spans.span(start.first, _periods(centre, start)) for start in starts],
            cost=people * sum(_pay(centre, start) for start in starts),
        )
        rows.append(row)
    return rows
