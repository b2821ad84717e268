"""This module holds who works when, and gives each pool's staffing as a message."""

from dataclasses import dataclass

import numpy as np

from opt_service.arrays import Array
from opt_service.staffing.centre import Centre
from opt_service.staffing.space import DecisionSpace
from skillmix.units import ROUNDING_SLACK
from skillmix.v1.optimization_pb2 import PoolStaffing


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
