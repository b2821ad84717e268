"""This module holds who works when, and turns that into the contract's messages."""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from opt_service.arrays import Array
from opt_service.staffing.centre import Centre
from opt_service.staffing.space import DecisionSpace
from opt_service.staffing.variables import MovableBreak
from skillmix.shifts import pattern_key
from skillmix.units import ROUNDING_SLACK
from skillmix.v1.optimization_pb2 import PatternStaffing, PoolStaffing, ShiftStaffing


@dataclass(frozen=True)
class Roster:
    """A roster is a staffing with the people who give it."""

    agents: Array  # [pool, period]
    people: Array | None  # [variable]; None if the problem has shifts and these agents came without
    wages: float
    scheduled: Array  # the people on duty [pool, period]
    least_headcounts: Array | None = None  # where its shifts need more people than any one day shows [pool]

    @classmethod
    def of_people(cls, space: DecisionSpace, people: Array) -> "Roster":
        return cls(space.agents(people), people, float(space.price @ people), space.scheduled(people))

    @classmethod
    def of_agents(cls, centre: Centre, space: DecisionSpace, agents: Array, listed: Array) -> "Roster":
        """Return the roster with the people `listed` wherever they give just these agents, or else the fewest."""
        scheduled = space.people_for(agents).reshape(space.shape)
        if space.rounds_down:
            gives_agents = np.floor(listed * centre.on_phones[:, None] + ROUNDING_SLACK) == agents
            scheduled = np.where(gives_agents, listed, scheduled)
        else:
            agents = scheduled * centre.on_phones[:, None]
        people = None if centre.problem.shifts else scheduled.ravel()
        return cls(agents, people, float(centre.wage @ scheduled.sum(axis=1)), scheduled)

    def headcounts(self, space: DecisionSpace) -> list[int]:
        """Return the people whom each pool needs. Without shifts, that is the most who are on duty at once."""
        if self.people is None:
            needed = self.scheduled.max(axis=1)
        else:
            needed = np.array(
                [(space.variables.people_needed(pool) @ self.people).max() for pool in range(space.shape[0])]
            )
        if self.least_headcounts is not None:
            needed = np.maximum(needed, self.least_headcounts)
        return [round(people) for people in needed]


def staffing_messages(centre: Centre, space: DecisionSpace, roster: Roster) -> list[PoolStaffing]:
    """Return each pool's agents, people and headcount."""
    headcounts = roster.headcounts(space)
    staffing = []
    for pool, name in enumerate(centre.pool_names):
        agents, scheduled = roster.agents[pool], roster.scheduled[pool]
        entry = PoolStaffing(
            pool=name,
            agents=map(int, agents + ROUNDING_SLACK),
            scheduled=map(round, scheduled),
            mean_agents=None if space.rounds_down else agents.round(9),
            headcount=headcounts[pool],
        )
        staffing.append(entry)
    return staffing


def shift_messages(centre: Centre, space: DecisionSpace, roster: Roster) -> list[ShiftStaffing]:
    """Return the groups of people who start a shift together and take their breaks together."""
    if roster.people is None:
        return []
    timeline = centre.timeline
    breaks_by_start: list[list[MovableBreak]] = [[] for _ in centre.shift_starts]
    for movable in space.variables.breaks:
        breaks_by_start[movable.shift_start].append(movable)
    people_by_start = space.variables.starts @ roster.people
    return [
        ShiftStaffing(
            pool=centre.pool_names[start.pool],
            shift=centre.problem.shifts[start.shift].name,
            start=timeline.label(start.first),
            agents=size,
            breaks=[timeline.label((start.first + begin) % timeline.periods) for begin in begins],
        )
        for start, starting, breaks in zip(centre.shift_starts, people_by_start, breaks_by_start, strict=True)
        if starting
        for size, begins in _break_groups(starting, breaks, roster.people)
    ]


def _break_groups(starting: int, breaks: list[MovableBreak], people: Array) -> Iterator[tuple[int, list[int]]]:
    """Yield each group's size and when its breaks begin. Those who take one break early take the next early too."""
    gone_by_then = [np.cumsum(people[movable.variables]) for movable in breaks]
    group_ends = np.unique(np.concatenate([[0, starting], *gone_by_then]))
    for first_person, size in zip(group_ends[:-1], np.diff(group_ends), strict=True):
        times = [np.searchsorted(gone, first_person, "right") for gone in gone_by_then]
        yield round(size), [movable.begins[time] for movable, time in zip(breaks, times, strict=True)]


def pattern_messages(centre: Centre, space: DecisionSpace, roster: Roster) -> list[PatternStaffing]:
    """Return the weekly patterns that anyone works."""
    if roster.people is None:
        return []
    patterns = []
    for pattern, people in zip(space.variables.shift_patterns, roster.people, strict=False):
        if pattern.days and people:
            first_start = centre.shift_starts[pattern.shift_starts[0]]
            pool, shift, start, days = pattern_key(centre.problem, centre.timeline, first_start, pattern)
            patterns.append(PatternStaffing(pool=pool, shift=shift, start=start, days=days, people=round(people)))
    return patterns
