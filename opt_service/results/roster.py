"""A roster, and its messages."""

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
    agents: Array  # [pool, period]
    people: Array | None  # the unknowns; None if the problem has shifts and these agents come without
    wages: float
    scheduled: Array  # [pool, period]

    @classmethod
    def of_people(cls, space: DecisionSpace, people: Array) -> "Roster":
        return cls(space.agents(people), people, float(space.price @ people), space.scheduled(people))

    @classmethod
    def of_agents(cls, centre: Centre, space: DecisionSpace, agents: Array, listed: Array) -> "Roster":
        """The people are those `listed` wherever they give just these agents, and else the fewest who do."""
        scheduled = space.people_for(agents).reshape(space.shape)
        if space.rounds_down:
            gives_agents = np.floor(listed * centre.on_phones[:, None] + ROUNDING_SLACK) == agents
            scheduled = np.where(gives_agents, listed, scheduled)
        agents = agents if space.rounds_down else scheduled * centre.on_phones[:, None]
        people = None if centre.problem.shifts else scheduled.ravel()
        return cls(agents, people, float(centre.wage @ scheduled.sum(axis=1)), scheduled)


def staffing_messages(centre: Centre, space: DecisionSpace, roster: Roster) -> list[PoolStaffing]:
    return [
        PoolStaffing(
            pool=name,
            agents=map(int, agents + ROUNDING_SLACK),
            scheduled=map(round, scheduled),
            mean_agents=None if space.rounds_down else agents.round(9),
            headcount=round(
                (scheduled if roster.people is None else space.variables.heads(pool) @ roster.people).max()
            ),
        )
        for pool, (name, agents, scheduled) in enumerate(
            zip(centre.pool_names, roster.agents, roster.scheduled, strict=True)
        )
    ]


def _groups(starting: int, breaks: list[MovableBreak], people: Array) -> Iterator[tuple[int, list[int]]]:
    """A slot's people, and when their breaks begin. Those who take one early take the next early too."""
    ends = [np.cumsum(people[pause.unknowns]) for pause in breaks]
    cuts = np.unique(np.concatenate([[0, starting], *ends]))
    for first, size in zip(cuts[:-1], np.diff(cuts), strict=True):
        yield (
            round(size),
            [pause.begins[np.searchsorted(own, first, "right")] for pause, own in zip(breaks, ends, strict=True)],
        )


def shift_messages(centre: Centre, space: DecisionSpace, roster: Roster) -> list[ShiftStaffing]:
    if roster.people is None:
        return []
    timeline, breaks = centre.timeline, [list[MovableBreak]() for _ in centre.shift_starts]
    for pause in space.variables.breaks:
        breaks[pause.shift_start].append(pause)
    return [
        ShiftStaffing(
            pool=centre.pool_names[shift_start.pool],
            shift=centre.problem.shifts[shift_start.shift].name,
            start=timeline.label(shift_start.first),
            agents=size,
            breaks=[timeline.label((shift_start.first + begin) % timeline.periods) for begin in begins],
        )
        for shift_start, starting, own in zip(
            centre.shift_starts, space.variables.starts @ roster.people, breaks, strict=True
        )
        if starting
        for size, begins in _groups(starting, own, roster.people)
    ]


def pattern_messages(centre: Centre, space: DecisionSpace, roster: Roster) -> list[PatternStaffing]:
    found = []
    for shift_pattern, people in zip(
        space.variables.shift_patterns, [] if roster.people is None else roster.people, strict=False
    ):
        if shift_pattern.days and people:
            pool, shift, start, days = pattern_key(
                centre.problem, centre.timeline, centre.shift_starts[shift_pattern.shift_starts[0]], shift_pattern
            )
            found.append(PatternStaffing(pool=pool, shift=shift, start=start, days=days, people=round(people)))
    return found
