"""This module describes the plans that a problem allows, and the agents and wages of each."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy import sparse

from opt_service.arrays import Array, Sparse
from opt_service.staffing.centre import Centre
from opt_service.staffing.limits import LinearLimits, caps_of, limits_of
from opt_service.staffing.stability import Stability
from opt_service.staffing.upper_bounds import most_useful_agents
from opt_service.staffing.variables import DecisionVariables
from skillmix.units import ROUNDING_SLACK

_STABILITY = "the need to keep up with callers who never hang up"


@dataclass(frozen=True)
class DecisionSpace:
    """A decision space is the variables with their prices, bounds and limits.

    `people` [variable] are what a plan decides. `agents` [pool, period] are those of them who are on the phones, once
    shifts are added up and shrinkage is taken off. A cell is a pool in a period.
    """

    shape: tuple[int, int]  # pools, periods
    variables: DecisionVariables
    on_phones: Array  # the share of the people on duty [cell]
    rounds_down: bool  # if not, agents are means over the runs
    price: Array  # the wage of one person [variable]
    upper: Array  # the most people who could be of use [variable]
    limits: LinearLimits  # on agents
    caps: LinearLimits  # on people
    stability: Stability
    has_shifts: bool

    @property
    def cover(self) -> Sparse:
        """Return the people whom one more of each variable puts on duty [cell, variable]."""
        return self.variables.cover

    @cached_property
    def agent_slopes(self) -> Sparse:
        """Return the agents whom one more of each variable puts on the phones, before rounding [cell, variable]."""
        return sparse.diags_array(self.on_phones) @ self.cover

    @cached_property
    def usable(self) -> Array:
        """Tell where anyone can be put on duty [pool, period]."""
        return np.asarray(self.cover.maximum(0) @ self.upper > 0).reshape(self.shape)

    def whole(self, people: Array) -> Array:
        """Return the nearest whole people within the bounds."""
        return self.variables.with_whole_breaks(np.clip(np.rint(people), 0, self.upper))

    def scheduled(self, people: Array) -> Array:
        """Return the people on duty [pool, period]."""
        return np.asarray(self.cover @ people).reshape(self.shape)

    def unrounded_agents(self, people: Array) -> Array:
        """Return the agents on the phones before any rounding [pool, period]."""
        return np.asarray(self.on_phones * (self.cover @ people)).reshape(self.shape)

    def agents(self, people: Array) -> Array:
        """Return the agents on the phones, who are rounded down only once, at the end [pool, period]."""
        if self.rounds_down:
            return np.asarray(np.floor(self.unrounded_agents(people) + ROUNDING_SLACK))
        return self.unrounded_agents(people)

    def people_for(self, agents: Array) -> Array:
        """Return the fewest people who put these agents on the phones [cell]."""
        return np.asarray(np.maximum(np.ceil((agents.ravel() - ROUNDING_SLACK) / self.on_phones), 0))

    def limits_with_cuts(self) -> LinearLimits:
        """Return the limits on agents, followed by the stability cuts that are known so far."""
        cuts = self.stability.cuts
        if not cuts:
            return self.limits
        return LinearLimits(
            sparse.vstack([self.limits.matrix, sparse.csr_array([-cut.weights for cut in cuts])], format="csr"),
            np.append(self.limits.ceilings, [-cut.floor for cut in cuts]),
            np.append(self.limits.names, [_STABILITY] * len(cuts)),
        )

    def allows(self, people: Array) -> bool:
        """Tell whether a plan keeps every limit, cap and cut. If it is unstable in a new way, that adds a cut."""
        agents = self.agents(people)
        if self.limits_with_cuts().broken(agents.ravel()) or self.caps.broken(people):
            return False
        return not self.stability.add_violated_cut(agents)

    def broken(self, agents: Array, people: Array | None) -> list[str]:
        """Return the names of the limits that a plan breaks, and of the caps too if its people are known."""
        names = self.limits.broken(agents.ravel())
        if people is not None:
            names += self.caps.broken(people)
        return names


def space_of(centre: Centre) -> DecisionSpace:
    """Return the decision space of a centre."""
    most_agents = most_useful_agents(centre)
    variables = DecisionVariables(centre)
    pools, periods = most_agents.shape
    on_phones = np.repeat(centre.on_phones, periods)
    upper = np.ceil(most_agents.ravel() / on_phones - ROUNDING_SLACK)
    if centre.problem.shifts:
        upper = _upper_bounds_of_shifts(variables, upper)
    return DecisionSpace(
        shape=(pools, periods),
        variables=variables,
        on_phones=on_phones,
        rounds_down=not centre.problem.average_shrinkage,
        price=np.pad(variables.wages, (0, len(upper) - len(variables.wages))),
        upper=upper,
        limits=limits_of(centre),
        caps=caps_of(centre, variables),
        stability=Stability.of(centre),
        has_shifts=bool(centre.problem.shifts),
    )


def _upper_bounds_of_shifts(variables: DecisionVariables, most_on_duty: Array) -> Array:
    """Return the most people for each variable, from the most that each cell can use."""
    if not variables.shift_patterns:
        return np.zeros(0)
    upper = (sparse.diags_array(most_on_duty) @ variables.cover.maximum(0)).max(axis=0).toarray()
    # Those on a movable break may need as many others to fill in.
    has_break = np.diff(sparse.csc_array(variables.break_takers).indptr) > 0
    upper = np.where(has_break, 2 * upper, upper)
    for movable, takers in zip(variables.breaks, variables.break_takers @ upper, strict=True):
        upper[movable.variables] = takers
    return np.asarray(upper)
