"""Schedule messages to and from arrays."""

from dataclasses import dataclass

import numpy as np

from opt_service.arrays import Array
from opt_service.staffing.centre import Centre
from opt_service.staffing.space import Space
from skillmix.checks.requests import slot_numbers
from skillmix.v1.optimization_pb2 import PoolStaffing, Schedule, ShiftStaffing


@dataclass(frozen=True)
class Roster:
    agents: Array  # [pool, period]
    people: Array | None  # the unknowns; None if the problem has shifts and these agents come without
    wages: float
    scheduled: Array  # [pool, period]

    @classmethod
    def of_people(cls, space: Space, people: Array) -> "Roster":
        return cls(space.agents(people), people, float(space.price @ people), space.scheduled(people))

    @classmethod
    def of_agents(cls, centre: Centre, space: Space, agents: Array) -> "Roster":
        scheduled = space.people_for(agents).reshape(space.shape)
        people = None if centre.problem.shifts else scheduled.ravel()
        return cls(agents, people, float(centre.wage @ scheduled.sum(axis=1)), scheduled)


def read_schedule(centre: Centre, space: Space, schedule: Schedule) -> Roster:
    """The schedule must be checked. Its staffing prevails over shifts that disagree with it."""
    given = {entry.pool: entry.agents for entry in schedule.staffing}
    agents = np.array([given[name] for name in centre.pool_names], float) if given else None
    if schedule.shifts:
        numbers, people = slot_numbers(centre.problem), np.zeros(len(space.price))
        for shift in schedule.shifts:
            people[numbers[shift.pool, shift.shift, shift.start]] += shift.agents
        if agents is None or (agents == space.agents(people)).all():
            return Roster.of_people(space, people)
    return Roster.of_agents(centre, space, np.asarray(agents))


def staffing_messages(centre: Centre, roster: Roster) -> list[PoolStaffing]:
    return [
        PoolStaffing(pool=name, agents=map(round, agents), scheduled=map(round, scheduled))
        for name, agents, scheduled in zip(centre.pool_names, roster.agents, roster.scheduled, strict=True)
    ]


def shift_messages(centre: Centre, space: Space, roster: Roster) -> list[ShiftStaffing]:
    if roster.people is None or not space.slots:
        return []
    return [
        ShiftStaffing(
            pool=centre.pool_names[slot.pool],
            shift=centre.problem.shifts[slot.shift].name,
            start=centre.timeline.label(slot.first),
            agents=round(people),
        )
        for slot, people in zip(space.slots, roster.people, strict=True)
        if people
    ]
